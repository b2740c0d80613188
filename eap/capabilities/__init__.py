"""What a host can do with a tool: one folder or file each, whose `CAPABILITY` declares all of it."""

import importlib
from functools import cache
from typing import Final

from eap.host.capability import Capability, combine
from eap.host.core import CORE

NAMES: Final = (
    "lots",
    "constants",
    "clock",
    "collection",
    "alarms",
    "spool",
    "traces",
    "recipes",
    "dictionary",
    "status",
    "limits",
    "commands",
    "terminal",
    "exceptions",
    "objects",
    "messages",
    "gem300",
    "maps",
    "tables",
    "test_floor",
    "datalogs",
    "e10",
    "detection",
    "materials",
    "interlock",
    "reactions",
)
"""In the order in which they take their start-up steps, and hear each event."""


@cache
def built_in() -> Capability:
    return combine(*(importlib.import_module(f"{__name__}.{name}").CAPABILITY for name in NAMES), CORE)
