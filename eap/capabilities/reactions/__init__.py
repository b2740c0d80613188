"""Reactions: when this event, if that, do these steps."""

from typing import Final

from eap.capabilities.reactions import checks, settings
from eap.capabilities.reactions.running import Reactions
from eap.host.capability import Capability

CAPABILITY: Final = Capability(
    keys=(settings.Keys,),
    cross_checks=(checks.check,),
    publishes=("reaction.failed",),
    states=(Reactions,),
)
