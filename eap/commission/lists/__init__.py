"""Vendors' lists of variables, events and alarms, into YAML."""
