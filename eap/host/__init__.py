"""What every tool has: the greeting, going on line, the way in, the order of start-up, and requests."""
