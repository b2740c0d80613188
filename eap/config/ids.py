"""Ids and bins as people type them. An id may be any text, so a slip would pass for one that no tool sends."""

import re
import unicodedata
from typing import Annotated, Any, Final, TypeVar

from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from eap.config.fields import Name, whole_number
from eap.config.tree import Map, Quoted
from eap.secs.shapes import Id

T = TypeVar("T")

MAX_IDS_IN_RANGES: Final = 100_000
"""Of one file."""

_NUMBER: Final = r"(?:0x[0-9a-f]{1,16}|[0-9]{1,20})"
_TO: Final = r" ?(?:[-~\u2010-\u2015\u2212\u301c]|\.{2,3}|(?<= )to(?= )) ?"
_RANGE: Final = re.compile(f"({_NUMBER}){_TO}({_NUMBER})", re.I)
_NUMBERS: Final = re.compile(f"{_NUMBER}(?:{_TO}{_NUMBER})?", re.I)
_COMMA: Final = re.compile("[,;\u3001]")
_GROUPED: Final = re.compile(r"[0-9]{1,3}([_, '][0-9]{3})+|[0-9]+\.(?!0{1,2}$)[0-9]+")
_NAME_RANGE: Final = rf"(?P<stem>[a-z_]+)[0-9]+{_TO}(?P=stem)[0-9]+|[a-z]{_TO}[a-z]"

# The first that fits the start of a text says what it looks like. `2DID`, `1A` and `12:30` fit none.
_SLIPS: Final = {
    re.compile(pattern, re.I): advice
    for pattern, advice in {
        rf"(?:{_RANGE.pattern}|{_NAME_RANGE})$": "looks like a range. Write each id by itself",
        r"[0-9][0-9a-f]+h$|(?:\$|[&]?h'|16#)[0-9a-f]+'?$|0x|0o[0-7]+$|0b[01]{2,}$": (
            "looks like a number. Write it like 1001 or 0x3E9, with nothing after it"
        ),
        r"[^#]*#(?: |$)|[0-9]+#": "seems to end in a comment. Put a space before the #",
        rf".*{_COMMA.pattern}|[0-9]+(?: ?[ /|+&] ?[0-9]+)+$|\w(?: \w)+$": (
            "looks like several ids. Write a list like [1, 3] where the key takes one, and else one id"
        ),
        (
            r"[0-9]+(?:\.[0-9]+)?(?:[^\w:.-]|[:.-]+(?:\W|$)|e[+-]?[0-9]+$)|[0-9]{3}[a-z]$|[0-9]{4,}+[^_]"
            r"|[0-9][0-9ol]+[0-9]$|[^\w\s]+ ?[0-9]|<?[ui][1248][ :\[]"
        ): "looks like a number with something more. Write the bare number",
    }.items()
}


def slip_in(text: str) -> str | None:
    """What a text without quotes seems to be instead of one id, and the likely fix."""
    text = _plain(text)
    if _GROUPED.fullmatch(text):
        return "could be a number or a text, or several numbers. Write bare digits"
    if isinstance(whole_number(text), int):
        return None
    return next((advice for pattern, advice in _SLIPS.items() if pattern.match(text)), None)


def _plain(text: str) -> str:
    """Without what an Asian keyboard or a paste from a web page adds."""
    return " ".join(re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", text)).split())


def _without_slip(value: Any) -> Any:
    if isinstance(value, str) and not isinstance(value, Quoted) and (advice := slip_in(value)):
        raise ValueError(f"`{value[:60]}` {advice}. If it is one text, put it in quotes.")
    return value


def read_id(value: Any) -> Id:
    if not isinstance(value, str | int) or value == "":
        raise ValueError("an id is one whole number or a text. Write it like 1001, 0x3E9 or LOT_START.")
    if isinstance(value, Quoted):
        return str(value)
    if isinstance(value, int):
        return value
    number = whole_number(_plain(_without_slip(value)))
    return number if isinstance(number, int) else value


def spell_out(given: Any, spent: dict[str, Any]) -> Any:
    """`1, 3` and `7-9` as a list of single entries. `spent` keeps count of what a file's ranges hold."""
    if isinstance(given, Quoted) and "," in given and all(map(_NUMBERS.fullmatch, _parts(given))):
        given = given if _GROUPED.fullmatch(given) else str(given)  # the quotes are around a whole list
    entries = [given] if isinstance(given, str | int) else given
    if not isinstance(entries, list):
        return given
    found: list[Any] = []
    for entry in entries:
        if not isinstance(entry, str) or isinstance(entry, Quoted):
            found.append(entry)
            continue
        for part in _parts(entry):
            ends = _RANGE.fullmatch(part)
            found += map(str, _range(ends, spent)) if ends else [part]
    return found


def _parts(entry: str) -> list[str]:
    """The entry itself, unless it is clearly a list: all numbers, or all words."""
    text = _plain(entry)
    if _GROUPED.fullmatch(text):
        return [entry]
    numbers = _NUMBERS.findall(text)
    if numbers and re.fullmatch(r"0(?:[ ,;\u3001]+0)*[,;]?", _NUMBERS.sub("0", text)):
        return numbers
    words = [each.strip() for each in _COMMA.split(text)]
    return words if len(words) > 1 and all(each[:1].isalpha() for each in words) else [entry]


def _range(ends: re.Match[str], spent: dict[str, Any]) -> range:
    first, last = whole_number(ends[1]), whole_number(ends[2])
    if first >= last:
        raise ValueError(
            f"the range `{ends[0]}` does not rise. Write it like 7001-7003, or a text in quotes."
        )
    spent["ids in ranges"] = total = spent.get("ids in ranges", 0) + last - first + 1
    if total > MAX_IDS_IN_RANGES:
        raise ValueError(
            f"with `{ends[0]}` this file's ranges are over the limit of {MAX_IDS_IN_RANGES:,} ids. Narrow them."
        )
    return range(first, last + 1)


def _several(given: Any, info: ValidationInfo) -> Any:
    return spell_out(given, {} if info.context is None else info.context)


def _keep_quotes(given: Any) -> Any:
    """A number as a key is a number also in quotes, since JSON has no other way to write it."""
    if not isinstance(given, Map):
        return given
    return {
        Quoted(key) if given.places[key].quoted and slip_in(key) else key: value
        for key, value in given.items()
    }


Several: Final = BeforeValidator(_several)
KeysAreIds: Final = BeforeValidator(_keep_quotes)

ToolsId = Annotated[Id, PlainValidator(read_id)]
ToolsIds = Annotated[tuple[ToolsId, ...], Several]
ById = Annotated[dict[ToolsId, T], KeysAreIds]
NamesOrCodes = Annotated[tuple[Annotated[Name, BeforeValidator(_without_slip)], ...], Several]
"""For states and errors, which a tool may give as numbers."""
