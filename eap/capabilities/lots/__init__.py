"""Lots on a tool: which one is running, and what its counters say. The store's ledger does the counting."""

from typing import Final

from eap.capabilities.lots.asking import keep_asking, read_lot
from eap.capabilities.lots.tracking import Keys, LotTracker
from eap.config.roles import COUNTER_ROLES
from eap.host.capability import Capability, Step

CAPABILITY: Final = Capability(
    keys=(Keys,),
    variable_roles=("lot", *COUNTER_ROLES),
    first_event_roles=("lot.started", "lot.completed"),
    states=(LotTracker,),
    start_up=(Step("reading the lot", read_lot, at_heartbeat=True),),
    while_connected=(keep_asking,),
    publishes=("lot.corrected", "lot.counting"),
)
