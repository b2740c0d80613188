"""Steps as a file gives them: commands by name, pauses, and ops."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Final

from pydantic import PlainValidator

from eap.config.expressions import places_in
from eap.config.fields import plain_value

MAX_STEPS: Final = 50
LONGEST_WAIT: Final = 3600


@dataclass(frozen=True)
class FileStep:
    op: str | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    """As written: each scalar is still a text."""
    wait: float = 0


def texts_in(given: Any) -> Iterator[str]:
    for each in given.values() if isinstance(given, dict) else given if isinstance(given, list) else ():
        yield from texts_in(each)
    if isinstance(given, str):
        yield given


def _step(given: Any) -> FileStep:
    if isinstance(given, str):
        given = {"op": "command", "name": given}
    if not isinstance(given, dict) or not (given.keys() == {"wait"} or isinstance(given.get("op"), str)):
        raise ValueError("a step is a command's name, {wait: SECONDS}, or {op: NAME} with its arguments.")
    if "op" not in given:
        seconds = plain_value(str(given["wait"]))
        if type(seconds) not in (int, float) or not 0 <= seconds <= LONGEST_WAIT:
            raise ValueError(f"`wait` is a number of seconds up to {LONGEST_WAIT}, not `{given['wait']}`.")
        return FileStep(wait=seconds)
    op, arguments = given["op"], {key: value for key, value in given.items() if key != "op"}
    for key, value in arguments.items():
        if isinstance(value, dict) and list(value.values()) == [None]:
            raise ValueError(f'`{key}` is read as keys. Put it in quotes: "{{{next(iter(value))}}}".')
        places = [way for text in texts_in(value) for way in places_in(text)] if op != "sml" else []
        if places and (op, key) in (("command", "name"), ("message", "name")):
            raise ValueError(f"an event must not choose the {op}. Write its name, and a reaction for each.")
    if op == "sml" and any("{" in text for text in texts_in(arguments)):
        raise ValueError("nothing is filled into SML. Declare it under `messages`, and use the op `message`.")
    return FileStep(str(op), arguments)


def _steps(given: Any) -> tuple[FileStep, ...]:
    listed = given if isinstance(given, list) else [given]
    if not 0 < len(listed) <= MAX_STEPS:
        raise ValueError(f"give 1 to {MAX_STEPS} steps.")
    return tuple(map(_step, listed))


Steps = Annotated[tuple[FileStep, ...], PlainValidator(_steps)]
