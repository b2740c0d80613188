"""Lots and interlocks on a stand-alone tool: the wrong lot, recipe, parameter or material does not run."""

from typing import Final

from eap.capabilities.interlock import checks, ops, settings
from eap.capabilities.interlock.running import Interlock
from eap.host.capability import Capability

CAPABILITY: Final = Capability(
    keys=(settings.Keys,),
    cross_checks=(checks.check,),
    warnings=(checks.warn,),
    event_roles=("lot.requested",),
    states=(Interlock,),
    ops=ops.OPS,
    publishes=(
        *("lot.waiting", "lot.ready", "lot.failed", "lot.overdue"),
        *(f"interlock.{each}" for each in ("passed", "violated", "skipped", "stopped", "steps_failed")),
        *(f"interlock.{each}" for each in ("held", "released", "bypassed", "bypass_ended")),
    ),
)
