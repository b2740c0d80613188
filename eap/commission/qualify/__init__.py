"""The acceptance test of a tool."""
