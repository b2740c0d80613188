"""Simulated tools. They keep state, honour the host's set-up, and refuse what a real tool would."""
