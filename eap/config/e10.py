"""How a tool's own states and events count in reports."""

from typing import Annotated, Final, Literal

from pydantic import AfterValidator, PlainValidator

from eap.config.fields import Lower, OneOrMany, Section, ToolsId, one_of
from eap.config.roles import event_role

E10_STATES: Final = (
    "productive",
    "standby",
    "engineering",
    "scheduled_down",
    "unscheduled_down",
    "non_scheduled",
    "unknown",
)

E10State = Annotated[str, PlainValidator(one_of(E10_STATES, "E10 state"))]


class E10(Section):
    equipment_states: dict[ToolsId, E10State] = {}
    process_states: dict[ToolsId, E10State] = {}
    down_alarms: Annotated[tuple[ToolsId, ...], OneOrMany] = ()
    down_severities: Annotated[
        tuple[Annotated[Literal["warning", "error", "critical"], Lower], ...], OneOrMany
    ] = ()
    unit_events: Annotated[tuple[Annotated[str, AfterValidator(event_role)], ...], OneOrMany] = ()
    """Roles of the events that each stand for one finished unit, on a tool that bins nothing."""
