"""Remote commands."""

from typing import Final

from eap.capabilities.commands import ops, settings
from eap.host.capability import Capability

CAPABILITY: Final = Capability(keys=(settings.Keys,), checks=(settings.check,), ops=ops.OPS)
