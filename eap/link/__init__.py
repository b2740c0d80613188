"""Transports behind one interface (`channel`), and transactions on top of it (`session`)."""
