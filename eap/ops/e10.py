"""Ops by which a person gives the E10 state that a tool cannot know. Nothing goes to the tool."""

from typing import Annotated, Any

from msgspec import Meta

from eap.config.e10 import DECLARED_STATES
from eap.gem.record import ToolRecord
from eap.ops.op import Arguments, Call, Refusal, op
from eap.store.journal import now_ms
from eap.store.state_history import Declared


class Declaration(Arguments):
    state: str
    text: Annotated[str, Meta(max_length=500)]


@op("e10_set", "nothing")
async def set_state(call: Call, arguments: Declaration) -> Any:
    record, text, now = call.record, arguments.text.strip(), now_ms()
    if arguments.state not in DECLARED_STATES:
        raise Refusal(f"`state` must be one of: {', '.join(DECLARED_STATES)}. The tool shows the others.")
    if not text:
        raise Refusal("`text` is blank. Give the reason.")
    if record.e10.declared:
        _publish_end(record, record.e10.declared, now)
    declared = Declared(arguments.state, text, now)
    record.e10.declare(declared)
    record.publish("e10.set", **declared.public())
    record.on_change()
    return declared.public()


@op("e10_clear", "nothing")
async def clear_state(call: Call, arguments: Arguments) -> Any:
    record = call.record
    if record.e10.declared is None:
        raise Refusal(f"no state is declared for {record.id}")
    ended = _publish_end(record, record.e10.declared, now_ms())
    record.e10.declare(None)
    record.on_change()
    return ended


def _publish_end(record: ToolRecord, declared: Declared, now: int) -> dict[str, Any]:
    ended = declared.public() | {"duration_s": max(now - declared.since_ms, 0) / 1000}
    record.publish("e10.cleared", **ended)
    return ended
