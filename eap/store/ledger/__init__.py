"""The lot ledger: the one place where the units of all tools and cells are counted."""
