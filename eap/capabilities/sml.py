"""Any other message, as SML."""

import asyncio
from typing import Any, Final

from eap.events.arguments import Arguments, Refusal
from eap.host.capability import Capability
from eap.host.op import Call, Ops
from eap.secs.codec import decode
from eap.secs.errors import SecsError
from eap.secs.sml import format_item
from eap.secs.sml_reader.strict import read_message

OPS: Final = Ops()


# Sent behind our back, these would make stored data read wrongly, or lose it.
_OURS: Final = {
    "S2F23": "trace_start",
    "S2F33": "reports_setup",
    "S2F35": "reports_setup",
    "S6F23": "spool_purge",
}
_EMPTY_MEANS_ALL: Final = {"S7F17": "delete every recipe", "S16F17": "dequeue every job"}


class Sml(Arguments):
    text: str


@OPS.changing("sml")
async def sml(call: Call, arguments: Sml) -> Any:
    tool = call.tool
    try:
        message = await asyncio.to_thread(read_message, arguments.text, tool.config.encoding)
        item = await asyncio.to_thread(decode, message.body, tool.config.limits.for_codec)
    except SecsError as error:
        raise Refusal(f"`text` is no SML message: {error}") from None
    if not message.is_primary or message.stream == 9:
        raise Refusal(f"{message.name} is no primary that a host may send")
    if _OURS.get(message.name) in call.record.capabilities.ops:
        raise Refusal(
            f"{message.name} would change what the tool's data means to us. Use `{_OURS[message.name]}`."
        )
    if message.name in _EMPTY_MEANS_ALL and (item is None or not item.count):
        raise Refusal(f"an empty {message.name} would {_EMPTY_MEANS_ALL[message.name]}")
    if not message.wait:
        await tool.tell(message.stream, message.function, item)
        return {"message": None, "value": None, "sml": None}
    reply = await tool.ask(message.stream, message.function, item)

    def shown() -> dict[str, Any]:
        value, text = (tool.values().read(reply), format_item(reply)) if reply else (None, None)
        return {"message": message.reply().name, "value": value, "sml": text}

    return await tool.compute(reply, shown)


CAPABILITY: Final = Capability(ops=OPS)
