"""How a tool's own states and events count in reports."""

from typing import Annotated, Final, Literal

from pydantic import AfterValidator, PlainValidator

from eap.config.fields import Lower, OneOrMany, Section, one_of
from eap.config.ids import ById, ToolsIds
from eap.config.roles import event_role
from eap.models.e10 import E10_STATES

DECLARED_STATES: Final = ("engineering", "scheduled_down", "non_scheduled")
"""Those that a person may give."""

E10State = Annotated[str, PlainValidator(one_of(E10_STATES, "E10 state"))]


class E10(Section):
    equipment_states: ById[E10State] = {}
    process_states: ById[E10State] = {}
    fault_states: ToolsIds = ()
    """Process states that mean a failure if they end work or come with a down alarm, and else what they map to."""
    down_alarms: ToolsIds = ()
    down_severities: Annotated[
        tuple[Annotated[Literal["warning", "error", "critical"], Lower], ...], OneOrMany
    ] = ()
    unit_events: Annotated[tuple[Annotated[str, AfterValidator(event_role)], ...], OneOrMany] = ()
    """Roles of the events that each stand for one finished unit, on a tool that bins nothing."""


class Keys(Section):
    e10: E10 = E10()
