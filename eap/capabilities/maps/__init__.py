"""Wafer and strip maps, in the forms of stream 12 and E142."""

from typing import Final

from eap.capabilities.maps import messages, objects, ops, queries, settings, xml_messages
from eap.capabilities.maps.stored import StoredMaps
from eap.host.capability import Capability
from eap.store.index import OneEvent

CAPABILITY: Final = Capability(
    keys=(settings.Keys,),
    warnings=(settings.warn,),
    variable_roles=("map",),
    first_event_roles=("map.reported",),
    states=(StoredMaps,),
    messages={**messages.MESSAGES, **objects.MESSAGES, **xml_messages.MESSAGES},
    on_event={"map": xml_messages.read_reported},
    ops=ops.OPS,
    questions={"map": (OneEvent, queries.wafer_map)},
    lot_page={"maps": queries.maps_of},
    publishes=("map.sent", "map.received", "map.missing", "map.failed"),
)
