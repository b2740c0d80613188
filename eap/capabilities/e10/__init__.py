"""E10 states: how each tool spends its time."""

from typing import Final

from eap.capabilities.e10 import ops, settings
from eap.capabilities.e10.recorder import E10Recorder
from eap.host.capability import Capability

CAPABILITY: Final = Capability(
    keys=(settings.Keys,),
    states=(E10Recorder,),
    ops=ops.OPS,
    publishes=("e10.set", "e10.cleared"),
)
