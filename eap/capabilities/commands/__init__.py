"""Remote commands."""

from typing import Final

from eap.capabilities.commands import ops, settings
from eap.capabilities.commands.messages import Endings
from eap.host.capability import Capability

CAPABILITY: Final = Capability(
    keys=(settings.Keys,), checks=(settings.check,), states=(Endings,), ops=ops.OPS
)
