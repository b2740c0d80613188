"""The model of a tool file."""

import re
import sys
from array import array as packed
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, PrivateAttr, ValidationInfo

from eap.config.commands import DeclaredCommand
from eap.config.detection import Detection
from eap.config.e10 import E10
from eap.config.fields import (
    Encoding,
    IdFormat,
    Lower,
    Name,
    OneOrMany,
    Seconds,
    SecondsOrOff,
    Section,
    ToolsId,
    Whole,
    Zone,
    format_among,
    one_of,
)
from eap.config.gem300 import Gem300
from eap.config.link import AnyLink
from eap.config.maps import Maps
from eap.config.ops import CHANGING_OPS, READING_OPS
from eap.config.problems import Place, suggest
from eap.config.recipes import Recipes
from eap.config.roles import VARIABLE_ROLES, event_role
from eap.models import MODELS
from eap.secs.codec import DEFAULT_LIMITS, Limits
from eap.secs.items import A, Format, Item, array
from eap.secs.shapes import Id, id_key
from eap.secs.times import TimeForm

IdKind = Literal["vid", "ceid", "rptid", "alid", "trid", "dataid", "count"]
Conversion = Literal["int", "float", "bool", "text", "hex", "time"]


def _declared(name: str, info: ValidationInfo) -> str:
    # Checked against the raw file, so that it is reported even when `variables` has errors of its own.
    known = (info.context or {}).get("variables")
    if known is not None and name not in known:
        raise ValueError(
            f"no variable is named `{name}`. {suggest(name, known, 'Add it under `variables`.')}"
        )
    return sys.intern(name)


def _period(seconds: float) -> float:
    if abs(seconds * 100 - round(seconds * 100)) > 1e-6:
        raise ValueError(f"a tool counts in hundredths of a second. Write {round(seconds, 2)}.")
    return seconds


def _message(value: Any) -> tuple[int, int | None]:
    found = re.fullmatch(r"S([0-9]{1,3})(?:F([0-9]{1,3}))?", str(value).upper())
    if not found or not 1 < int(found[1]) < 128 or int(found[2] or 1) not in range(1, 256, 2):
        raise ValueError(f"`{value}` cannot be spooled. Write a primary like S6F11, or a stream like S5.")
    return int(found[1]), int(found[2]) if found[2] else None


def _alarm_choice(value: Any) -> Any:
    words = {"all": None, "true": None, "yes": None, "none": (), "false": (), "no": ()}
    if isinstance(value, str):
        if value.lower() not in words and not value[:1].isdigit():
            raise ValueError(f"`{value}` is not understood. Write all, none, or a list of ids like [1, 2].")
        return words.get(value.lower(), [value])
    return value


BareId = BeforeValidator(lambda value: {"id": value} if isinstance(value, str | int) else value)
VariableNames = Annotated[tuple[Annotated[str, AfterValidator(_declared)], ...], OneOrMany]


class Variable(Section):
    id: ToolsId
    role: Annotated[str, PlainValidator(one_of(VARIABLE_ROLES, "variable role"))] | None = None
    unit: str | None = None
    module: Name | None = None
    description: str | None = None
    convert: Annotated[Conversion, Lower] | None = None
    names: dict[ToolsId, str] = {}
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


class Alarms(Section):
    enable: Annotated[tuple[ToolsId, ...] | None, BeforeValidator(_alarm_choice)] = None
    """None stands for all."""
    texts: dict[ToolsId, str] = {}


class Trace(Section):
    id: ToolsId
    period: Annotated[float, Field(ge=0.01, le=86400), AfterValidator(_period)]
    group: Annotated[Whole, Field(ge=1, le=10_000)] = 1
    samples: Annotated[Whole, Field(ge=1, le=2**32 - 1)] | None = None
    variables: Annotated[VariableNames, Field(min_length=1)]
    start: bool = True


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

    def of(self, kind: IdKind) -> Format:
        format: Format = getattr(self, kind) or self.default
        return format


class Setup(Section):
    online: Annotated[Literal["host", "operator"], Lower] = "host"
    clock: bool = True
    time_format: Annotated[TimeForm, Lower] = "long"
    reports: bool = True
    inquiries: Annotated[Literal["secs1", "always", "never"], Lower] = "secs1"
    dictionary: bool = True
    patience: Seconds = 1
    heartbeat: SecondsOrOff = 60


class Spool(Section):
    configure: bool = True
    drain: bool = True
    messages: Annotated[
        tuple[Annotated[tuple[int, int | None], PlainValidator(_message)], ...], OneOrMany
    ] = (
        (5, 1),
        (6, 11),
    )

    @property
    def has_traces(self) -> bool:
        return not self.configure or (6, 1) in self.messages or (6, None) in self.messages


class Tables(Section):
    tblcmd: bool = True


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
    limits: ToolLimits = ToolLimits()
    setup: Setup = Setup()
    spool: Spool = Spool()
    variables: dict[Name, Annotated[Variable, BareId]] = {}
    events: dict[Name, Annotated[CollectionEvent, BareId]] = {}
    reports: dict[ToolsId, VariableNames] = {}
    alarms: Alarms = Alarms()
    traces: dict[Name, Trace] = {}
    pass_bins: Annotated[tuple[ToolsId, ...], OneOrMany] = ()
    tables: Tables = Tables()
    state_model: Annotated[str, PlainValidator(one_of(MODELS, "state model"))] | None = None
    e10: E10 = E10()
    commands: dict[Name, DeclaredCommand] = {}
    recipes: Recipes = Recipes()
    maps: Maps = Maps()
    detection: Detection = Detection()
    gem300: Gem300 = Gem300()
    allow: Annotated[
        tuple[Annotated[str, PlainValidator(one_of(CHANGING_OPS + READING_OPS, "op"))], ...], OneOrMany
    ] = ()

    _places: dict[str, tuple[list[str], Sequence[int]]] = PrivateAttr(default_factory=dict)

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

    def cite(self, section: Literal["variables", "events", "traces"], name: str) -> str:
        """`BondForce (id 103), tools/DB-01.yaml:12`"""
        entries = getattr(self, section)
        cited = f"{name} (id {entries[name].id!r})"
        if section not in self._places:
            return cited
        files, lines = self._places[section]
        index = list(entries).index(name)
        return f"{cited}, {Place(files[index], lines[index])}"
