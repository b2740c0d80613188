"""Acknowledge codes and their meanings."""

from typing import Final

from msgspec import Struct

from eap.secs.items import Item
from eap.secs.shapes import read_code

NO_CODE: Final = -1000
"""For a no that came as function 0, or on stream 9."""

_LATER: Final = "will finish later"
_BAD_PARAMETER: Final = {1: "unknown parameter", 2: "bad value", 3: "bad format"}

# 0 means "accepted" unless it is listed.
MEANINGS: Final[dict[str, dict[int, str]]] = {
    "COMMACK": {1: "denied, try again"},
    "OFLACK": {},
    "ONLACK": {1: "not allowed", 2: "already on line"},
    "EAC": {1: "unknown constant", 2: "busy", 3: "out of range"},
    "TIAACK": {
        1: "too many variables",
        2: "no more traces allowed",
        3: "bad period",
        4: "unknown variable",
        5: "bad group size",
    },
    "TIACK": {1: "not done"},
    "DRACK": {1: "no space", 2: "bad format", 3: "report already defined", 4: "unknown variable"},
    "LRACK": {
        1: "no space",
        2: "bad format",
        3: "event already linked",
        4: "unknown event",
        5: "unknown report",
    },
    "ERACK": {1: "unknown event"},
    "HCACK": {
        0: "done",
        1: "unknown command",
        2: "cannot be done now",
        3: "bad parameter",
        4: _LATER,
        5: "already in that condition",
        6: "no such object",
    },
    "CMDA": {0: "done", 1: "unknown command", 2: "cannot be done now"},
    "CPACK": _BAD_PARAMETER,
    "CEPACK": {**_BAD_PARAMETER, 4: "parameter not valid as used"},
    "RSPACK": {1: "rejected"},
    "STRACK": {1: "stream may not be spooled", 2: "unknown stream", 3: "unknown function", 4: "is a reply"},
    "VLAACK": {1: "error in a limit", 2: "cannot be done now"},
    "LVACK": {1: "unknown variable", 2: "has no limits", 3: "variable repeated", 4: "error in a limit"},
    "LIMITACK": {
        1: "unknown limit",
        2: "upper is above the maximum",
        3: "lower is below the minimum",
        4: "upper is below lower",
        5: "bad format",
        6: "text is no number",
        7: "limit repeated",
    },
    "GRANT": {1: "busy", 2: "no space", 3: "DATAID in use"},
    "CAACK": {
        0: "done",
        1: "unknown action",
        2: "cannot be done now",
        3: "bad data",
        4: _LATER,
        5: "wrong state",
        6: "done with errors",
    },
    "ACKC5": {1: "not accepted"},
    "RSDA": {1: "busy", 2: "nothing spooled"},
    "PPGNT": {1: "already has it", 2: "no space", 3: "bad recipe name", 4: "busy", 5: "will not accept"},
    "ACKC7": {
        1: "no permission",
        2: "length error",
        3: "matrix overflow",
        4: "recipe not found",
        5: "mode not supported",
        6: _LATER,
    },
    "ACKC7A": {
        1: "model differs",
        2: "software revision differs",
        3: "bad command code",
        4: "bad parameter",
        5: "other error",
    },
    "ACKC10": {1: "will not be shown", 2: "terminal not available"},
    "ACKC13": {
        1: "try later",
        2: "unknown data set",
        3: "bad checkpoint",
        4: "too many data sets open",
        5: "data set opened too often",
        6: "data set not open",
        7: "cannot continue",
        8: "end of data",
        9: "handle in use",
        10: "transaction pending",
    },
    "OBJACK": {1: "error"},
    "TBLACK": {1: "error"},
    "RMACK": {0: "done", 1: "cannot be done", 2: "done with errors", 3: _LATER, 4: "no such request"},
    "RMGRNT": {1: "try later", 2: "no space", 3: "on hold"},
    "ACKC15": {1: _LATER, 2: "data set not found", 3: "no permission", 4: "other error"},
}
_ALSO_ACCEPTED: Final = {("ONLACK", 2), ("HCACK", 4), ("CAACK", 4), ("ACKC7", 6), ("RMACK", 3), ("ACKC15", 1)}


class Ack(Struct, frozen=True):
    name: str
    code: int
    own_verdict: bool | None = None
    own_meaning: str | None = None
    """These two go before the standard's."""

    @property
    def accepted(self) -> bool:
        by_standard = self.code == 0 or (self.name, self.code) in _ALSO_ACCEPTED
        return by_standard if self.own_verdict is None else self.own_verdict

    @property
    def meaning(self) -> str:
        otherwise = "vendor's own code" if self.code else "accepted"
        return self.own_meaning or MEANINGS.get(self.name, {}).get(self.code, otherwise)

    def __str__(self) -> str:
        return self.meaning if self.code == NO_CODE else f"{self.name} {self.code}, {self.meaning}"


def read_ack(name: str, item: Item | None) -> Ack:
    return Ack(name, read_code(item, name))
