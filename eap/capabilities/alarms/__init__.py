"""Alarms: enabling them, their reports, and catching up after a gap."""

from typing import Final

from eap.capabilities.alarms import messages, ops, settings
from eap.capabilities.alarms.state import AlarmState
from eap.host.capability import Capability, Step

CAPABILITY: Final = Capability(
    keys=(settings.Keys,),
    checks=(settings.check,),
    variable_roles=("alarm_id", "alarm_text", "alarm_category", "alarms_set"),
    first_event_roles=("alarm.set", "alarm.cleared"),
    states=(AlarmState,),
    messages=messages.MESSAGES,
    start_up=(
        Step("enabling alarms", messages.enable_alarms),
        Step("checking alarms", messages.reconcile, "last"),
    ),
    ops=ops.OPS,
)
