"""Which die of which wafer went to which place of which strip."""
