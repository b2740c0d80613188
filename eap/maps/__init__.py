"""Wafer and strip maps, and the forms that they travel in. No I/O."""
