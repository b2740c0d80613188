"""A seeded campaign of faults against the real daemon. See docs/chaos.md."""
