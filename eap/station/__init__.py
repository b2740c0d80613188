"""The daemon: wires the other packages together."""
