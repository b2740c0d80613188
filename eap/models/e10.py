"""The states of E10."""

from typing import Final

E10_STATES: Final = (
    "productive",
    "standby",
    "engineering",
    "scheduled_down",
    "unscheduled_down",
    "non_scheduled",
    "unknown",
)
