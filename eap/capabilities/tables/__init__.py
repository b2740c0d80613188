"""The tables of inspection and review tools (E30.1)."""

from typing import Any, Final

from eap.capabilities.tables import messages, ops, queries
from eap.config.tool import ToolConfig
from eap.events.reports import Reading
from eap.host.capability import Capability
from eap.store.index import OneEvent

_ROLES: Final = tuple(
    f"inspection.{level}" for level in ("run", "program", "substrate", "group", "region", "anomaly")
)


def _inspected(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    substrate = reading.first("substrate")
    return {} if substrate is None else {"substrate": str(substrate)}


CAPABILITY: Final = Capability(
    keys=(ops.Keys,),
    first_event_roles=_ROLES,
    meanings=dict.fromkeys(_ROLES, _inspected),
    messages=messages.MESSAGES,
    ops=ops.OPS,
    questions={"defects": (OneEvent, queries.defect_map)},
    lot_page={"defects": queries.defects_of},
    publishes=("table.stored", "table.sent", "table.missing", "table.refused"),
)
