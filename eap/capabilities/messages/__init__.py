"""Messages of any stream and function: those that a tool's file declares, and SML."""

from typing import Final

from eap.capabilities.messages import ops, settings
from eap.capabilities.messages.receiving import OwnMessages
from eap.host.capability import Capability

CAPABILITY: Final = Capability(
    keys=(settings.Keys,), checks=(settings.check,), states=(OwnMessages,), ops=ops.OPS
)
