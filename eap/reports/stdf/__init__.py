"""A lot's results as STDF V4."""
