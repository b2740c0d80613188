"""The carrier flow: from a carrier's arrival, through its jobs, to its unload."""
