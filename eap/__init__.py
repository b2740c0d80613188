"""An open station controller for semiconductor fabs."""
