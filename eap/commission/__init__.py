"""Bringing a tool into service: its tool file, its logs and its acceptance test."""
