"""The rules of the lot ledger, without I/O: which visit of which lot a unit counts in."""
