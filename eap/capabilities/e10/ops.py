"""Ops by which a person gives the E10 state that a tool cannot know. Nothing goes to the tool."""

from typing import Annotated, Any, Final

from msgspec import Meta

from eap.capabilities.e10.recorder import E10Recorder
from eap.capabilities.e10.settings import DECLARED_STATES
from eap.clock import now_ms
from eap.events.arguments import Arguments, Refusal
from eap.host.op import Call, Ops
from eap.host.record import ToolRecord
from eap.store.state_history import Declared

OPS: Final = Ops()


class Declaration(Arguments):
    state: str
    text: Annotated[str, Meta(max_length=500)]


@OPS.changing("e10_set", needs="nothing")
async def set_state(call: Call, arguments: Declaration) -> Any:
    record, tracker, text, now = (
        call.record,
        call.record[E10Recorder].tracker,
        arguments.text.strip(),
        now_ms(),
    )
    if arguments.state not in DECLARED_STATES:
        raise Refusal(f"`state` must be one of: {', '.join(DECLARED_STATES)}. The tool shows the others.")
    if not text:
        raise Refusal("`text` is blank. Give the reason.")
    if tracker.declared:
        _publish_end(record, tracker.declared, now)
    declared = Declared(arguments.state, text, now)
    tracker.declare(declared)
    record.publish("e10.set", **declared.public())
    record.changed()
    return declared.public()


@OPS.changing("e10_clear", needs="nothing")
async def clear_state(call: Call, arguments: Arguments) -> Any:
    record, tracker = call.record, call.record[E10Recorder].tracker
    if tracker.declared is None:
        raise Refusal(f"no state is declared for {record.id}")
    ended = _publish_end(record, tracker.declared, now_ms())
    tracker.declare(None)
    record.changed()
    return ended


def _publish_end(record: ToolRecord, declared: Declared, now: int) -> dict[str, Any]:
    ended = declared.public() | {"duration_s": max(now - declared.since_ms, 0) / 1000}
    record.publish("e10.cleared", **ended)
    return ended
