"""Carriers, ports, process jobs and control jobs (E87, E40, E94)."""

from typing import Final

from eap.capabilities.gem300 import carriers, job_details, jobs, messages, roles, settings
from eap.host.capability import Capability

CAPABILITY: Final = Capability(
    keys=(settings.Keys,),
    checks=(settings.check,),
    variable_roles=roles.VARIABLE_ROLES,
    event_roles=roles.EVENT_ROLES,
    first_event_roles=roles.FIRST_EVENT_ROLES,
    meanings=roles.MEANINGS,
    messages=messages.MESSAGES,
    ops=carriers.OPS | jobs.OPS | job_details.OPS,
)
