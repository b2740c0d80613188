"""What a simulated tool has: variables, events and alarms."""

from dataclasses import dataclass, field
from typing import Literal

from eap.secs.items import U1, U4, A, B, Format, Item, L
from eap.secs.shapes import Id


@dataclass
class Variable:
    id: Id
    name: str
    value: Item
    kind: Literal["status", "data", "constant"] = "status"
    unit: str = ""
    span: tuple[float, float] | None = None
    """A constant's range. For a status variable, the range in which the host may set limits."""


@dataclass
class Alarm:
    id: int
    category: int
    text: str


def _gem_variables() -> list[Variable]:
    return [
        Variable(1, "Clock", A("")),
        Variable(2, "ControlState", U1(3)),
        Variable(3, "ProcessState", U1(1)),
        Variable(4, "AlarmsSet", L()),
        Variable(5, "SpoolCountActual", U4(0)),
        Variable(11, "PPChangeName", A(""), "data"),
        Variable(12, "PPChangeStatus", U1(), "data"),
        Variable(13, "ChangedECID", U4(), "data"),
        Variable(14, "LimitVariable", U4(), "data"),
        Variable(15, "EventLimit", B(), "data"),
        Variable(16, "TransitionType", U1(), "data"),
        Variable(31, "MaxSpoolTransmit", U4(0), "constant", span=(0, 10_000)),
        Variable(32, "TimeFormat", U1(1), "constant", span=(0, 2)),
    ]


def _gem_events() -> dict[str, Id]:
    return {
        "EquipmentOffline": 1,
        "ControlStateLocal": 2,
        "ControlStateRemote": 3,
        "ProcessStateChange": 4,
        "SpoolingActivated": 5,
        "SpoolingDeactivated": 6,
        "ProcessProgramChange": 7,
        "ConstantChange": 8,
        "LimitCrossed": 9,
    }


@dataclass
class Dictionary:
    """Starts with what GEM asks of every tool. A kind of tool adds its own."""

    model: str = "SIM"
    software: str = "1.0"
    encoding: str = "ascii"
    id_format: Format | None = None
    """The only format in which it takes an id; None takes any."""
    variables: list[Variable] = field(default_factory=_gem_variables)
    events: dict[str, Id] = field(default_factory=_gem_events)
    alarms: list[Alarm] = field(default_factory=list)
