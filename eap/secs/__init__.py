"""SECS-II (SEMI E5): items, messages and their meaning. No I/O."""
