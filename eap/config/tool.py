"""The keys that every tool file has. Each capability adds its own."""

import sys
from array import array as packed
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Annotated, Any, Final, Literal, TypeVar, cast

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, PrivateAttr, ValidationInfo

from eap.config.fields import (
    Encoding,
    IdFormat,
    Lower,
    Name,
    OneOrMany,
    Seconds,
    SecondsOrOff,
    Section,
    Whole,
    Zone,
    format_among,
    one_of,
)
from eap.config.ids import ById, ToolsId
from eap.config.link import AnyLink
from eap.config.problems import Place, suggest
from eap.config.roles import declared, event_role
from eap.models import MODELS
from eap.secs.acks import Ack
from eap.secs.codec import DEFAULT_LIMITS, Limits
from eap.secs.id_arrays import ID_LISTS
from eap.secs.items import A, Format, Item, array
from eap.secs.shapes import Id, id_key, read_code

IdKind = Literal["vid", "ceid", "rptid", "alid", "trid", "dataid", "count"]
S = TypeVar("S", bound=Section)
_ALL_OR_NONE: Final = dict.fromkeys(("all", "true", "yes"), tuple(ID_LISTS)) | dict.fromkeys(
    ("none", "false", "no"), ()
)
Conversion = Literal["int", "float", "bool", "text", "hex", "time"]


def _declared(name: str, info: ValidationInfo) -> str:
    # Checked against the raw file, so that it is reported even when `variables` has errors of its own.
    known = (info.context or {}).get("variables")
    if known is not None and name not in known:
        raise ValueError(
            f"no variable is named `{name}`. {suggest(name, known, 'Add it under `variables`.')}"
        )
    return sys.intern(name)


BareId = BeforeValidator(lambda value: {"id": value} if isinstance(value, str | int) else value)
VariableName = Annotated[str, AfterValidator(_declared)]
VariableNames = Annotated[tuple[VariableName, ...], OneOrMany]


class Variable(Section):
    id: ToolsId
    role: Annotated[str, declared("variable role")] | None = None
    unit: str | None = None
    module: Name | None = None
    description: str | None = None
    convert: Annotated[Conversion, Lower] | None = None
    names: ById[str] = {}
    constant: bool = False
    format: Annotated[Format, format_among(set(Format) - {Format.L})] | None = None
    min: float | None = None
    max: float | None = None


class CollectionEvent(Section):
    id: ToolsId
    role: Annotated[str, AfterValidator(event_role)] | None = None
    report: VariableNames = ()
    state: Name | None = None
    """The process state that the event itself stands for."""
    error_class: Name | None = None
    module: Name | None = None
    port: Annotated[Whole, Field(ge=1, le=255)] | None = None
    side: Name | None = None
    """These three are for a tool that has one event id per module, port or side."""
    description: str | None = None


class Formats(Section):
    """The format in which this tool takes each kind of number. `default` covers those not given."""

    default: IdFormat = Format.U4
    vid: IdFormat | None = None
    ceid: IdFormat | None = None
    rptid: IdFormat | None = None
    alid: IdFormat | None = None
    trid: IdFormat | None = None
    dataid: IdFormat | None = None
    count: IdFormat | None = None
    arrays: Annotated[
        tuple[Annotated[str, PlainValidator(one_of(ID_LISTS, "message with a list of ids"))], ...],
        OneOrMany,
        BeforeValidator(lambda given: _ALL_OR_NONE.get(str(given).lower(), given)),
    ] = ()
    """The messages whose ids go as one array."""

    def of(self, kind: IdKind) -> Format:
        format: Format = getattr(self, kind) or self.default
        return format


class Code(Section):
    ok: bool | None = None
    meaning: Name | None = None


class Setup(Section):
    online: Annotated[Literal["host", "operator"], Lower] = "host"
    inquiries: Annotated[Literal["secs1", "always", "never"], Lower] = "secs1"
    patience: Seconds = 1
    heartbeat: SecondsOrOff = 60


class ToolLimits(Section):
    message_bytes: Annotated[Whole, Field(ge=256, le=256 * 1024 * 1024)] = DEFAULT_LIMITS.message_bytes
    items: Annotated[Whole, Field(ge=16)] = DEFAULT_LIMITS.items
    depth: Annotated[Whole, Field(ge=4, le=128)] = DEFAULT_LIMITS.depth

    @property
    def for_codec(self) -> Limits:
        return Limits(self.message_bytes, self.items, self.depth)


class ToolConfig(Section):
    id: Name
    profile: str | None = None
    description: str | None = None
    link: AnyLink
    encoding: Encoding = "ascii"
    timezone: Zone | None = None
    formats: Formats = Formats()
    codes: dict[
        Annotated[Name, AfterValidator(str.upper)], dict[Annotated[Whole, Field(ge=0, le=255)], Code]
    ] = {}
    limits: ToolLimits = ToolLimits()
    setup: Setup = Setup()
    variables: dict[Name, Annotated[Variable, BareId]] = {}
    events: dict[Name, Annotated[CollectionEvent, BareId]] = {}
    reports: ById[VariableNames] = {}
    state_model: Annotated[str, PlainValidator(one_of(MODELS, "state model"))] | None = None
    allow: Annotated[tuple[Annotated[str, declared("op")], ...], OneOrMany] = ()

    _places: dict[str, tuple[list[str], Sequence[int]]] = PrivateAttr(default_factory=dict)

    def ack(self, name: str, item: Item | None) -> Ack:
        """An acknowledge code, as this tool means it."""
        code = read_code(item, name)
        own = self.codes.get(name, {}).get(code)
        return Ack(name, code, own.ok, own.meaning) if own else Ack(name, code)

    def of(self, section: type[S]) -> S:
        """A capability's own keys, by their class."""
        found: S = self._sections[section]
        return found

    def setting(self, key: str, default: Any) -> Any:
        """Another's key, like `alarms.texts`. `default` if it is unset, or its capability is absent."""
        found = reduce(lambda section, name: getattr(section, name, None), key.split("."), cast(Any, self))
        return default if found is None else found

    @cached_property
    def _sections(self) -> dict[type, Any]:
        sections = [self, *(each for each in vars(self).values() if isinstance(each, Section))]
        return {base: each for each in sections for base in type(each).__mro__}

    def id_item(self, kind: IdKind, id: Id) -> Item:
        """An id as this tool takes it."""
        format = self.formats.of(kind)
        return A(str(id), self.encoding) if isinstance(id, str) or format is Format.A else array(format, id)

    @cached_property
    def variable_names(self) -> dict[Id, str]:
        return {id_key(variable.id): name for name, variable in self.variables.items()}

    @cached_property
    def event_names(self) -> dict[Id, str]:
        return {id_key(event.id): name for name, event in self.events.items()}

    def variable_with(self, role: str) -> str | None:
        return next((name for name, variable in self.variables.items() if variable.role == role), None)

    def note_places(self, section: str, places: Mapping[str, Place]) -> None:
        """Packed, since a station may have hundreds of thousands of variables."""
        found = [places[name] for name in getattr(self, section)]
        self._places[section] = ([each.file for each in found], packed("I", [each.line for each in found]))

    def cite(self, section: str, name: str) -> str:
        """`BondForce (id 103), tools/DB-01.yaml:12`"""
        entries = getattr(self, section)
        cited = f"{name} (id {entries[name].id!r})"
        if section not in self._places:
            return cited
        files, lines = self._places[section]
        index = list(entries).index(name)
        return f"{cited}, {Place(files[index], lines[index])}"
