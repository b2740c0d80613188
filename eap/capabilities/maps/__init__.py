"""Wafer and strip maps, from files and the MES, by stream 12 and E142; and which die went where."""

from typing import Final

from eap.capabilities.maps import messages, objects, ops, queries, settings, xml_messages
from eap.capabilities.maps.genealogy.queries import Question, for_console, of_lot
from eap.capabilities.maps.genealogy.stored import Genealogy
from eap.capabilities.maps.served import Served
from eap.capabilities.maps.stored import StoredMaps
from eap.host.capability import Capability
from eap.store.index import OneEvent

CAPABILITY: Final = Capability(
    keys=(settings.Keys,),
    warnings=(settings.warn,),
    variable_roles=("map", "x", "y", "source_substrate", "source_x", "source_y"),
    event_roles=("die.placed",),
    first_event_roles=("map.reported",),
    states=(StoredMaps, Served, Genealogy),
    messages={**messages.MESSAGES, **objects.MESSAGES, **xml_messages.MESSAGES},
    on_event={"map": xml_messages.read_reported},
    ops=ops.OPS,
    questions={"map": (OneEvent, queries.wafer_map), "genealogy": (Question, for_console)},
    lot_page={"maps": queries.maps_of, "genealogy": of_lot},
    publishes=("map.sent", "map.received", "map.missing", "map.failed", "map.traced"),
)
