"""Runs the flows: feeds them, commits their steps, and carries out their actions."""
