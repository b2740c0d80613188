"""The SQLite store: one ordered writer, readers beside it, and the outbox."""
