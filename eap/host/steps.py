"""Running a file's steps. Each is a request like the MES's: recorded before it is sent, and sent at most once."""

import contextlib
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Final, Literal

import msgspec

from eap.config.expressions import Unknown, fill, places_in
from eap.config.fields import plain_value
from eap.config.ids import read_id, spell_out
from eap.config.problems import suggest
from eap.config.steps import FileStep, texts_in
from eap.config.tool import ToolConfig
from eap.events.model import to_json
from eap.host.op import Op
from eap.host.record import ToolRecord
from eap.secs.items import TEXTS
from eap.store.requests import Request

Status = Literal["refused", "failed", "unknown"]

_FOR_READING: Final = ("text", "reason")


class StepFailed(Exception):
    def __init__(self, number: int | None, status: Status, error: str) -> None:
        super().__init__(error)
        self.number, self.status = number, status


def arguments_for(step: FileStep, op: Op, config: ToolConfig, data: Mapping[str, Any]) -> dict[str, Any]:
    """Raises Unknown; and ValueError for a slip in an id, which `problems_of` shows beforehand."""
    types = {each.encode_name: each.type for each in msgspec.structs.fields(op.arguments)}
    texts = _text_names(step, config)

    def value(given: Any, *, as_text: bool, for_reading: bool = False) -> Any:
        if isinstance(given, dict):
            return {key: value(each, as_text=key in texts) for key, each in given.items()}
        if isinstance(given, list):
            return [value(each, as_text=as_text, for_reading=for_reading) for each in given]
        if given is None or step.op == "sml":
            return given and str(given)
        if "{" not in given and "}" not in given:
            return str(given) if as_text else plain_value(given)
        filled = fill(given, data, for_reading=for_reading)
        return str(filled) if as_text and type(filled) in (int, float) else filled

    return {
        key: value(
            _as_ids(given, types.get(key)),
            as_text=_wants_text(types.get(key)),
            for_reading=key in _FOR_READING,
        )
        for key, given in step.arguments.items()
    }


def _as_ids(given: Any, annotation: Any) -> Any:
    """An argument that takes ids is read like a key that does."""
    several = _takes(annotation, [1, "x"]) and not _takes(annotation, [0.5])
    one = _takes(annotation, 1) and _takes(annotation, "x") and not _takes(annotation, 0.5)
    if not (one or several) or given == "all" or any(map(places_in, texts_in(given))):
        return given
    given = spell_out(given, {}) if several else given
    for text in texts_in(given):
        read_id(text)
    return given


def _wants_text(annotation: Any) -> bool:
    takes = partial(_takes, annotation)
    return (takes("1") or takes(["1"])) and not (takes(1) or takes([1]))


def _takes(annotation: Any, sample: Any) -> bool:
    with contextlib.suppress(msgspec.ValidationError, TypeError):
        return msgspec.convert(sample, annotation) is not None
    return False


def _text_names(step: FileStep, config: ToolConfig) -> set[str]:
    """The parameters or values that are declared as texts, in which 007 stays 007."""
    name = step.arguments.get("name")
    if step.op == "message" and (message := config.setting("messages", {}).get(name)) and message.send:
        return {key for key, format in message.template(config.encoding).places.items() if format in TEXTS}
    if step.op == "command" and (command := config.setting("commands", {}).get(name)):
        return {key for key, shape in command.parameters.items() if shape.takes_text}
    return (
        {key for key, each in config.variables.items() if each.format in TEXTS}
        if step.op == "constants_set"
        else set()
    )


def problems_of(step: FileStep, ops: Mapping[str, Op], config: ToolConfig) -> Iterator[str]:
    """As far as they show without an event."""
    if step.op is None:
        return
    if step.op not in ops:
        yield f"there is no op `{step.op}`. {suggest(step.op, ops)}"
        return
    op = ops[step.op]
    fixed = {key: each for key, each in step.arguments.items() if not any(map(places_in, texts_in(each)))}
    declared = {each.encode_name: each for each in msgspec.structs.fields(op.arguments)}
    unknown = [
        f"`{step.op}` has no argument `{key}`. {suggest(key, declared)}"
        for key in step.arguments
        if key not in declared
    ]
    missing = [
        f"`{step.op}` needs `{key}`. Add it."
        for key, each in declared.items()
        if each.required and key not in step.arguments
    ]
    if unknown or missing:
        yield from unknown or missing
        return
    try:
        arguments = arguments_for(FileStep(step.op, fixed), op, config, {})
    except ValueError as error:
        yield f"in `{step.op}`, {error}"
        return
    for key, value in arguments.items():
        try:
            msgspec.convert(value, declared[key].type, str_keys=True)
        except msgspec.ValidationError as error:
            yield f"`{key}` of `{step.op}`: {error}."
            return
    if op.check and (
        problem := op.check(config, step.arguments | arguments, fixed.keys() == step.arguments.keys())
    ):
        yield problem


class Sender:
    """Whoever runs steps. None of its steps may undo a stop that another has sent since it set out."""

    def __init__(self, record: ToolRecord, name: str) -> None:
        self._record, self.name, self.own_stops = record, name, 0

    @property
    def others_stops(self) -> int:
        return self._record.stops - self.own_stops


def is_urgent(step: FileStep, config: ToolConfig) -> bool:
    name = step.arguments.get("name")
    command = config.setting("commands", {}).get(name) if step.op == "command" else None
    return bool(command and command.is_urgent(name))


async def run_steps(
    record: ToolRecord,
    steps: Sequence[FileStep],
    data: Mapping[str, Any],
    id: str,
    pause: Callable[[float], Awaitable[object]],
    may_go_on: Callable[[], str | None],
    sender: Sender,
    stops_before: int | None,
) -> None:
    """In order, up to the first that does not end `ok`. Raises StepFailed.

    Without `stops_before` they are themselves a stop. That goes on after a failure, since it must not be lost because
    the REMOTE before it was not needed.
    """
    first_failure = None
    ops = record.capabilities.ops
    try:  # all first: half of a sequence may be worse than none
        filled = [arguments_for(each, ops[each.op], record.config, data) if each.op else {} for each in steps]
    except Unknown as error:
        raise StepFailed(None, "refused", str(error)) from None

    def objection(step: FileStep) -> str | None:
        if problem := may_go_on():
            return problem
        if is_urgent(step, record.config):
            sender.own_stops += 1
        elif (
            stops_before not in (None, sender.others_stops)
            and ops[step.op or ""].queued
            and step.op != "terminal"
        ):
            return "the tool has been sent a stop since"
        return None

    for number, (step, arguments) in enumerate(zip(steps, filled, strict=True), 1):
        if step.op is None:
            await pause(step.wait)
            continue
        if problem := may_go_on():
            raise StepFailed(number, "refused", problem)
        request = Request(record.id, step.op, to_json(arguments | {"id": f"{id}:{number}"}), user=sender.name)
        response = await record.ask(request, partial(objection, step))
        if response["status"] != "ok":
            first_failure = first_failure or StepFailed(number, response["status"], response["error"])
            if stops_before is not None:
                break
    if first_failure:
        raise first_failure
