"""The tool's spool: read it to the end whenever the tool may have spooled, and never purge it unasked."""

from typing import Any, Final

from eap.capabilities.spool import reading, settings
from eap.capabilities.spool.set_up import configure
from eap.capabilities.spool.state import SpoolState
from eap.events.arguments import Arguments
from eap.host.capability import Capability, Step
from eap.host.op import Call, Ops, outcome

OPS: Final = Ops()


@OPS.changing("spool_purge", needs="communicating")
async def spool_purge(call: Call, arguments: Arguments) -> Any:
    ack = call.tool.config.ack("RSDA", await call.tool.ask(6, 23, reading.request(call.tool, reading.PURGE)))
    return {"code": ack.code, "meaning": ack.meaning} if ack.code == reading.EMPTY else outcome(ack)


CAPABILITY: Final = Capability(
    keys=(settings.Keys,),
    first_event_roles=("spool.activated", "spool.deactivated"),
    states=(SpoolState,),
    replies={(6, 24): reading.note_reply},
    # The spool comes first: it was written under the old definitions, and a full one drops messages.
    start_up=(Step("reading the spool", reading.drain, "first"), Step("setting up spooling", configure)),
    while_ready=(reading.keep_watching,),
    ops=OPS,
)
