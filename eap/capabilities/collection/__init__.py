"""Event reports: setting them up on the tool, and reading them as they come."""

from typing import Any, Final

from eap.capabilities.collection import messages, ops
from eap.capabilities.collection.state import Reports, Setup
from eap.capabilities.collection.verification import ensure_reports
from eap.config.tool import ToolConfig
from eap.events.reports import Reading
from eap.host.capability import Capability, Step


def _module_changed(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {"module": reading.first("module"), "state": reading.worded("module_state", config)}


def _maintenance_due(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {
        "module": reading.first("module"),
        "item": reading.worded("maintenance_item", config),
        "value": reading.first("maintenance_value"),
        "limit": reading.first("maintenance_limit"),
    }


CAPABILITY: Final = Capability(
    setup_keys=(Setup,),
    variable_roles=("module_state", "maintenance_item", "maintenance_value", "maintenance_limit"),
    event_roles=(
        "equipment.module_changed",
        "maintenance.limit_reached",
        *(f"{what}.{end}" for what in ("motion", "command") for end in ("started", "completed")),
    ),
    meanings={"equipment.module_changed": _module_changed, "maintenance.limit_reached": _maintenance_due},
    states=(Reports,),
    messages=messages.MESSAGES,
    start_up=(Step("setting up reports", ensure_reports),),
    ops=ops.OPS,
)
