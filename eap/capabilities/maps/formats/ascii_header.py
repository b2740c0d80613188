"""The lines around the rows of an ASCII map. They have no standard, so a site can teach more keys."""

import re
from typing import Final, NamedTuple

from eap.capabilities.maps.formats.common import ASK_FOR_NOTCH, at_line, whole_number
from eap.capabilities.maps.grid import MapError
from eap.capabilities.maps.settings import SIDES, Maps

_KEYS: Final = {
    "id": "waferid mapid mapid1",
    "size": "maxxy",
    "columns": "mapcolumn mapcolumns x colct colcnt columns",
    "rows": "maprow maprows y rowct rowcnt rows",
    "notch": "flatnotch notchflat flat notch fnloc fnloc1 flatangle notchangle orient orientation",
    "good_count": "pickable totalpass passdie good sumpas",
    "die_count": "totdie totaltested grossdie",
    "good_bins": "pasbin passbin passbins goodbin goodbins bcequ",
    "null_bin": "nulbc nulbin nullbin",
    "reference_bin": "refbin",
    "origin": "orloc orloc1",
}
_ANGLES: Final = {"fnloc": (0, 90, 180, 270), "fnloc1": (0, 90, 180, 270), "flat": (0, 180)}
"""The keys under which real files have had stream 12's angles. Under others 90 has meant right."""
_UNCONFIRMED: Final = {
    *((key, angle) for key in ("fnloc", "fnloc1") for angle in ("90", "180")),
    ("flat", "180"),
}
_WORDS: Final = SIDES | {"d": 0, "b": 0, "l": 90, "u": 180, "t": 180, "r": 270}
_PAIR: Final = re.compile(r"([^:=\t]{1,60})[:=\t][:=\s]*(.*)")
_NEXT_PAIR: Final = re.compile(r"(?<=[^\s:=])(?:\s{2,}|\s*[,;]\s*|(?<=[0-9])\s)(?=[A-Za-z][\w /]{0,30}[:=])")
_BIN: Final = re.compile(r"bin\s*=\s*([^;\s]+)\s*;", re.IGNORECASE)
_LONGEST_LINE: Final = 1000


def plain(key: str) -> str:
    return re.sub(r"[\W_]", "", key.casefold())


class Entry(NamedTuple):
    key: str
    value: str
    line: int


class Header:
    def __init__(self, settings: Maps) -> None:
        self._settings = settings
        self._meanings = {key: meaning for meaning, keys in _KEYS.items() for key in keys.split()}
        self._meanings |= {plain(key): meaning for meaning, keys in settings.header.items() for key in keys}
        self.entries: dict[str, list[Entry]] = {}
        self.bins: list[tuple[str, dict[str, str], int]] = []
        """Lines like `BIN = 7;COUNT = 9;STATUS = PASS`."""
        self.places: dict[str, Entry] = {}
        self._of_the_notch: list[Entry] = []
        """With keys that we do not know."""

    def take(self, text: str, line: int) -> bool:
        """Whether the line has a key that we know."""
        text = text[:_LONGEST_LINE].strip()
        if found := _BIN.match(text):
            pairs = (each.partition("=") for each in text.split(";"))
            self.bins.append((found[1], {plain(key): value.strip() for key, _, value in pairs}, line))
            return True
        return sum(self._take_pair(each, line) for each in _NEXT_PAIR.split(text)) > 0

    def _take_pair(self, text: str, line: int) -> bool:
        words = text.split()
        choices = [(found[1], found[2])] if (found := _PAIR.fullmatch(text)) else []
        if not choices:
            choices = [(" ".join(words[:at]), " ".join(words[at:])) for at in (4, 3, 2, 1) if at < len(words)]
            choices = [(key, value) for key, value in choices if len(key) > 1 or value.isdecimal()]
            choices += re.findall(r"^(\w{4,})-([A-Za-z]+)$", text)
        for key, value in choices:
            if not key[0].isalnum() and key[0] not in "#[":
                continue  # a row such as `..X:1`
            entry = Entry(key.strip(), value.strip().rstrip(";,").strip("\"'"), line)
            if re.fullmatch(r"refp[xy][0-9]*", plain(key)):
                self.places[plain(key)] = entry
                return True
            if meaning := self._meanings.get(plain(key)):
                self.entries.setdefault(meaning, []).extend([entry] if entry.value else [])
                return True
            if re.search("notch|flat|orient", plain(key)):
                self._of_the_notch.append(entry)
        return False

    def text(self, meaning: str) -> str:
        return next((each.value for each in self.entries.get(meaning, ())), "")

    def numbers(self, meaning: str) -> list[tuple[str, int, int]]:
        """Key, number and line. A number may have a share after it: `812 (96%)`."""
        found = []
        for key, value, line in self.entries.get(meaning, ()):
            first = re.split(r"[\s(]", value)[0]
            if re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})+|[0-9]{1,9}", first):
                found.append((key, int(first.replace(",", "")), line))
            elif len(key) > 1:  # X and Y may be a die's size
                found.append((key, whole_number(value, key, line), line))
        for key, value, line in self.entries.get("size", ()) if meaning in ("columns", "rows") else ():
            if len(both := re.findall(r"[0-9]{1,9}", value)) != 2:
                raise MapError(at_line(f"{key} should have the columns and the rows", line))
            found.append((key, int(both[meaning == "rows"]), line))
        return found

    def notch(self, notes: list[str]) -> int:
        entries = self.entries.get("notch", [])
        said = {angle: each for each in entries if (angle := self._angle(each)) is not None}
        if len(said) > 1:
            first, second, *_ = said.values()
            raise MapError(at_line(f"{first.key} and {second.key} disagree on the notch", second.line))
        for angle, (key, value, _) in said.items():
            if (plain(key), value) in _UNCONFIRMED and value not in self._settings.notches:
                notes.append(f"{key} {value} is taken as stream 12's angle. Confirm that in `maps.notches`")
            return angle
        for key, value, line in entries:
            text = f"writers disagree on what `{key[:40]} {value[:40]}` means. Say it in `maps.notches`"
            raise MapError(at_line(f"{text}, like {{{value[:40]}: bottom}}", line))
        if self._settings.notch is None:
            raise MapError(f"{ASK_FOR_NOTCH}, or name its key in `maps.header.notch`")
        for each in self._of_the_notch:
            if each.value in ("90", "180", "270") or self._angle(each) not in (None, self._settings.notch):
                text = (
                    f"`{each.key[:40]}` seems to give the notch. Name it in `maps.header.notch`, or `.ignore`"
                )
                raise MapError(at_line(text, each.line))
        return self._settings.notch

    def _angle(self, entry: Entry) -> int | None:
        value = entry.value.casefold()
        number = re.fullmatch(r"([0-9]{1,3})(\.0*)?\s*(deg\w*|°)?", value)
        value = str(int(number[1])) if number else value
        if (
            taught := {key.casefold(): side for key, side in self._settings.notches.items()}.get(value)
        ) is not None:
            return taught
        if number:
            return int(value) if int(value) in _ANGLES.get(plain(entry.key), ()) else None
        sides = {
            _WORDS[word]
            for word in re.findall("[a-z]+", value)
            if word in (SIDES if len(value) > 1 else _WORDS)
        }
        return sides.pop() if len(sides) == 1 else None
