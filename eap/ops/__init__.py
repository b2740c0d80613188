"""What the MES can ask: the life of a request, and a file of ops per capability."""
