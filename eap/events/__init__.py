"""The event model, and messages turned into events. No I/O and no clock."""
