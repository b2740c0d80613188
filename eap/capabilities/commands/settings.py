"""Remote commands as a tool file declares them, and the items that their parameters become."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Final, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, ValidationError, model_validator

from eap.config.fields import Lower, Name, OneOrMany, Seconds, Section, one_of, whole_number
from eap.config.ids import NamesOrCodes, ToolsId
from eap.config.problems import Problem, suggest
from eap.config.tool import ToolConfig
from eap.config.tree import Map, locate
from eap.models import MODELS
from eap.models.model import state_name
from eap.secs.errors import EncodeError
from eap.secs.items import FLOATS, INTEGERS, TEXTS, A, Format, Item, L
from eap.secs.typed import array_item, check_range, scalar_item
from eap.secs.values import to_shown

_FORMAT: Final = one_of([each.name for each in Format if each is not Format.L] + ["BOOL"], "format")
_STOPPING: Final = {"STOP", "ABORT", "PAUSE"}


@dataclass(frozen=True)
class Shape:
    """One of: a single item (`format`), a list (`elements`), or name and value pairs (`pairs`)."""

    format: Format | None = None
    elements: tuple["Shape", ...] = ()
    """One shape stands for any number of elements; several, for exactly those."""
    pairs: Mapping[str, "Shape"] = field(default_factory=dict)
    array: bool = False
    optional: bool = False
    min: float | None = None
    max: float | None = None
    choices: tuple[Any, ...] = ()

    @property
    def takes_text(self) -> bool:
        return self.format in TEXTS or (
            bool(self.elements) and all(each.takes_text for each in self.elements)
        )


class _Details(Section):
    format: Any
    array: bool = False
    optional: bool = False
    min: float | None = None
    max: float | None = None
    choices: Annotated[tuple[str, ...], OneOrMany] = ()


def read_shape(given: Any) -> Shape:
    if isinstance(given, Shape):
        return given
    if isinstance(given, str):
        name = _FORMAT(given)
        return Shape(Format.BOOLEAN if name == "BOOL" else Format[name])
    if isinstance(given, list) and given:
        return Shape(elements=tuple(map(read_shape, given)))
    if not isinstance(given, dict) or not given:
        raise ValueError(
            "a parameter needs a format. Write A, U4, a list like [U4], or {format: U4, max: 9}."
        )
    if "format" not in given:
        return Shape(pairs={name: read_shape(each) for name, each in given.items()})
    try:
        details = _Details.model_validate(given)
    except ValidationError as failure:
        error = failure.errors()[0]
        fix = (
            suggest(str(error["loc"][0]), _Details.model_fields) if error["type"] == "extra_forbidden" else ""
        )
        raise ValueError(f"`{error['loc'][0]}`: {error['msg'].lower()}. {fix}".strip()) from None
    shape = read_shape(details.format)
    if details.choices and shape.format is None:
        raise ValueError("`choices` is for a single value. Give it to the list's element.")
    choices = tuple(_choice(shape.format, each) for each in details.choices)
    return replace(shape, **details.model_dump(exclude={"format", "choices"}), choices=choices)


def _choice(format: Format | None, text: str) -> Any:
    choice = text if format in TEXTS else float(text) if format in FLOATS else whole_number(text)
    if format in INTEGERS and isinstance(choice, str):
        raise ValueError(f"the choice `{text[:60]}` is no whole number. List each by itself, like [1, 2, 3].")
    return choice


def build(shape: Shape, value: Any, encoding: str, where: str) -> Item:
    """Raises EncodeError, which names the parameter."""
    if shape.format is None and not shape.elements:
        return build_pairs(shape.pairs, value, encoding, where)
    try:
        if shape.format is not None:
            item = (array_item if shape.array else scalar_item)(shape.format, value, encoding)
            if shape.choices and value not in shape.choices:
                raise EncodeError(f"{to_shown(value)} is not among {', '.join(map(str, shape.choices))}")
            check_range(shape.min, shape.max, item)
            return item
        if not isinstance(value, list):
            raise EncodeError(f"{to_shown(value)} is no list")
        if len(shape.elements) not in (1, len(value)):
            raise EncodeError(f"the list needs {len(shape.elements)} elements, not {len(value)}")
        check_range(shape.min, shape.max, Item(Format.L, items=(L(),) * len(value)))
    except EncodeError as error:
        raise EncodeError(f"`{where}`: {error}") from None
    shapes = shape.elements * len(value) if len(shape.elements) == 1 else shape.elements
    return L(*(build(each, value[at], encoding, f"{where}[{at}]") for at, each in enumerate(shapes)))


def check_names(shapes: Mapping[str, Shape], values: dict[str, Any], where: str) -> None:
    for name in values:
        if name not in shapes:
            raise EncodeError(f"`{where}.{name[:60]}` is not declared. {suggest(name, shapes)}")
    for name, shape in shapes.items():
        if name not in values and not shape.optional:
            raise EncodeError(f"`{where}.{name}` is missing")


def build_pairs(shapes: Mapping[str, Shape], values: Any, encoding: str, where: str) -> Item:
    """In the order of the declaration, which some tools depend on."""
    if not isinstance(values, dict):
        raise EncodeError(f"`{where}`: {to_shown(values)} is no object of names and values")
    check_names(shapes, values, where)
    given = (name for name in shapes if name in values)
    return L(
        *(
            L(A(name, encoding), build(shapes[name], values[name], encoding, f"{where}.{name}"))
            for name in given
        )
    )


class Command(Section):
    id: ToolsId | None = None
    """RCMD, where it differs from the command's name."""
    message: Annotated[str, PlainValidator(one_of(["S2F21", "S2F41", "S2F49"], "command message"))] | None = (
        None
    )
    object: str = ""
    role: Annotated[Literal["local", "remote", "recipe_select", "material_usage"], Lower] | None = None
    urgent: bool | None = None
    states: NamesOrCodes = ()
    """Where it is valid, if that is not what the tool's state model says."""
    done: Annotated[tuple[Name, ...], OneOrMany] = ()
    failed: Annotated[tuple[Name, ...], OneOrMany] = ()
    """The events that end it, after "will finish later"."""
    timeout: Seconds = 60
    parameters: dict[Annotated[str, Field(max_length=200)], Annotated[Shape, PlainValidator(read_shape)]] = {}

    @property
    def enhanced(self) -> bool:
        """S2F41 has no lists and no object, by the standard."""
        nested = any(each.format is None for each in self.parameters.values())
        return self.message == "S2F49" if self.message else nested or bool(self.object)

    def is_urgent(self, name: str) -> bool:
        return name.upper() in _STOPPING if self.urgent is None else self.urgent

    @model_validator(mode="after")
    def _id_fits(self) -> Self:
        if isinstance(self.id, int) and not 0 <= self.id <= 255:
            raise ValueError("a numeric command id is sent as U1. Make it 0 to 255, or put it in quotes.")
        if self.message == "S2F21" and (self.parameters or self.object):
            raise ValueError("S2F21 has only the command's name. Remove its parameters, or use S2F41.")
        if self.failed and not self.done:
            raise ValueError("with `failed` alone we would wait in vain when all goes well. Add `done`.")
        if both := set(self.done) & set(self.failed):
            raise ValueError(f"`{min(both)}` stands under both `done` and `failed`. Keep one.")
        return self


DeclaredCommand = Annotated[Command, BeforeValidator(lambda given: {} if given is None else given)]


class Keys(Section):
    commands: dict[Name, DeclaredCommand] = {}


def check(tool: ToolConfig, tree: Map) -> Iterator[Problem]:
    model = MODELS.get(tool.state_model or "")
    known = {*model.states, *model.groups} if model else set()
    for name, command in tool.of(Keys).commands.items():
        events = [*tool.events, *(each for each, own in tool.setting("messages", {}).items() if own.receive)]
        for event in (*command.done, *command.failed):
            if event not in events:
                fix = suggest(event, events, "Add it under `events`.")
                key = "done" if event in command.done else "failed"
                yield Problem(locate(tree, ("commands", name, key)), f"no event is named `{event}`. {fix}")
        for state in (each for each in command.states if state_name(each) not in known):
            fix = suggest(state_name(state), sorted(known), "Name one of the `state_model`'s.")
            yield Problem(locate(tree, ("commands", name, "states")), f"there is no state `{state}`. {fix}")
