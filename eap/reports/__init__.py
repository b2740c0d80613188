"""Figures and exports, read from the store. They run outside the daemon's process."""
