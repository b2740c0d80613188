"""Ops that send a message which the file declares, or any other as SML."""

import asyncio
import contextlib
from typing import Any, Final

from msgspec.structs import asdict

from eap.capabilities.messages.receiving import OwnMessages, named_items
from eap.capabilities.messages.settings import Keys, objection
from eap.config.problems import suggest
from eap.config.tool import ToolConfig
from eap.events.arguments import Arguments, Refusal
from eap.host.op import Call, Ops, outcome
from eap.host.tool import Tool
from eap.secs.acks import MEANINGS, Ack
from eap.secs.codec import decode
from eap.secs.errors import EncodeError, SecsError, ShapeError
from eap.secs.items import Format, Item
from eap.secs.message import Message
from eap.secs.sml import format_item
from eap.secs.sml_reader.strict import read_message

OPS: Final = Ops()


class Sml(Arguments):
    text: str


def _foresee_sml(config: ToolConfig, arguments: dict[str, Any], whole: bool) -> str | None:
    try:
        message = read_message(arguments["text"], config.encoding)
        return objection(message, decode(message.body))
    except SecsError as error:
        return f"`text` is no SML message: {error}"


@OPS.changing("sml", check=_foresee_sml)
async def sml(call: Call, arguments: Sml) -> Any:
    tool = call.tool
    try:
        message = await asyncio.to_thread(read_message, arguments.text, tool.config.encoding)
        item = await asyncio.to_thread(decode, message.body, tool.config.limits.for_codec)
    except SecsError as error:
        raise Refusal(f"`text` is no SML message: {error}") from None
    return (await _send(tool, message, item))[1]


class Declared(Arguments):
    name: str
    values: dict[str, Any] = {}


def _foresee(config: ToolConfig, arguments: dict[str, Any], whole: bool) -> str | None:
    name, values = arguments["name"], arguments.get("values", {})
    sent = {name: each for name, each in config.of(Keys).messages.items() if each.send}
    if name not in sent:
        fix = suggest(name, sent, "Declare it under `messages`, with `send`.")
        return f"the message `{name[:80]}` is not declared. {fix}"
    template = sent[name].template(config.encoding)
    if not isinstance(values, dict):
        return None
    for each in values.keys() - template.places.keys():
        return f"`{name}` has no value `{each[:80]}`. {suggest(each, template.places)}"
    try:
        if whole or template.places.keys() - values.keys():
            template.fill(values)
    except EncodeError as error:
        return f"{name}: {error}"
    return None


@OPS.changing("message", check=_foresee)
async def send_declared(call: Call, arguments: Declared) -> Any:
    tool, name = call.tool, arguments.name
    if problem := _foresee(tool.config, asdict(arguments), True):
        raise Refusal(problem)
    declared = tool.config.of(Keys).messages[name]
    template = declared.template(tool.config.encoding)
    reply, result = await _send(tool, template.head, template.fill(arguments.values))
    items: list[tuple[str, Item]] = []
    with contextlib.suppress(ShapeError):  # a no often has another shape, and `value` has it all
        items = list(named_items(declared.values, reply))
    if items:
        result["values"] = call.record[OwnMessages].reader.reading_of(items, name, None).event.data["values"]
    if declared.ack is None:
        return result
    # The code is the value of that name, or else the first item.
    code = {key.upper(): each for key, each in items}.get(declared.ack, reply)
    ack = tool.config.ack(declared.ack, code)
    while code and code.items:
        code = code.items[0]
    is_truth = (
        code and code.format is Format.BOOLEAN and (declared.ack == "ACKA" or declared.ack not in MEANINGS)
    )
    if is_truth and ack.own_verdict is None:
        ack = Ack(
            ack.name, ack.code, bool(ack.code), ack.own_meaning or ("accepted" if ack.code else "refused")
        )
    return outcome(ack, **result)


async def _send(tool: Tool, message: Message, body: Item | None) -> tuple[Item | None, dict[str, Any]]:
    if problem := objection(message, body):
        raise Refusal(problem)
    if not message.wait:
        await tool.tell(message.stream, message.function, body)
        return None, {"message": None, "value": None, "sml": None}
    reply = await tool.ask_as_written(message.stream, message.function, body)

    def shown() -> dict[str, Any]:
        value, text = (tool.values().read(reply), format_item(reply)) if reply else (None, None)
        return {"message": message.reply().name, "value": value, "sml": text}

    return reply, await tool.compute(reply, shown)
