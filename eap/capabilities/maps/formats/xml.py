"""What G85 and E142 share: bounded XML, and how bins are written in it."""

import re
from collections.abc import Iterable
from typing import Final
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from eap.capabilities.maps.bins import WIDTHS, Codes, numbers_for
from eap.capabilities.maps.formats.common import Draft, at_line, whole_number
from eap.capabilities.maps.grid import Grid, MapError

MAX_XML: Final = 16_000_000
"""Characters: what one SECS-II item holds."""
MAX_ELEMENTS: Final = 1_000_000
MAX_MAPS: Final = 64
_CHUNK: Final = 16384
_LINE: Final = " line"
_REFERENCES: Final = ("ref", "reference")
_MARKS: Final = (*_REFERENCES, "teg", "edge", "mirror")


def parse(xml: str) -> Element:
    if len(xml) > MAX_XML or xml.count("<") - xml.count("</") > MAX_ELEMENTS:
        raise MapError(f"the XML has over {MAX_XML:,} characters or {MAX_ELEMENTS:,} elements")

    def numbered(tag: str, attributes: dict[str, str]) -> Element:
        element = Element(tag, attributes)
        if attributes or tag.endswith(("Row", "BinCode", "GoodDevices")):
            element.set(_LINE, str(parser.parser.CurrentLineNumber))
        return element

    parser = DefusedXMLParser(forbid_dtd=True, target=TreeBuilder(element_factory=numbered))
    # The text is decoded already, and real files misspell their declaration.
    head = re.match(r"[\ufeff\s]*(<\?[^>]{0,200}>)?", xml[:_CHUNK])
    xml = "\n" * head[0].count("\n") + xml[head.end() :].rstrip("\0 \t\r\n") if head else xml
    try:
        for at in range(0, len(xml), _CHUNK):  # in pieces, so that other threads get their turn
            parser.feed(xml[at : at + _CHUNK])
        root: Element = parser.close()
    except DefusedXmlException:
        raise MapError("the XML has a DOCTYPE, which a map never needs") from None
    except (ParseError, ValueError) as error:
        raise MapError(f"the XML cannot be read: {error}") from None
    return root


def tag_of(element: Element) -> str:
    return element.tag.rpartition("}")[2][:80]


def line_of(element: Element) -> int:
    return int(element.get(_LINE, 0))


def fault(element: Element, text: str) -> MapError:
    return MapError(at_line(text, line_of(element)))


def optional_whole(element: Element, name: str) -> int | None:
    text = element.get(name, "").strip()
    return whole_number(text, f"{name} of {tag_of(element)}", line_of(element)) if text else None


def whole(element: Element, name: str) -> int:
    if (number := optional_whole(element, name)) is None:
        raise fault(element, f"{tag_of(element)} has no {name}")
    return number


def codes_of(element: Element) -> Codes:
    kind = element.get("BinType", "").strip().lower() or "ascii"
    if kind not in WIDTHS:
        raise fault(element, f"the BinType {kind[:40]} is unknown")
    return Codes(kind, spaces_count=element.get("NullBin") == " ")


def read_definitions(draft: Draft, definitions: list[Element]) -> None:
    """The good bins, the marks and the counts of G85's `Bin` or E142's `BinDefinition`."""

    def bins(chosen: Iterable[Element]) -> str:
        return "".join(draft.bins(each.get("BinCode", ""), line_of(each), by_value=True) for each in chosen)

    def with_value(key: str, *values: str) -> list[Element]:
        return [each for each in definitions if each.get(key, "").strip().lower() in values]

    draft.nulls += bins(with_value("BinQuality", "null"))
    draft.never_pick = bins(with_value("BinQuality", *_MARKS))
    draft.reference_bins = bins(with_value("BinQuality", *_REFERENCES))
    if any("Pick" in each.attrib for each in definitions):
        draft.take_good_bins(bins(with_value("Pick", "true", "1")))
    elif len(with_value("BinQuality", "", "null", *_MARKS)) < len(definitions):
        draft.take_good_bins(good := bins(with_value("BinQuality", "pass", "good")))
        for each in with_value("BinQuality", "fail", "bad"):
            if (char := bins([each])) and char in good:
                text = f"the bin {each.get('BinCode', '')[:20]} both passes and fails"
                draft.contradictions.append(at_line(text, line_of(each)))
    else:
        draft.take_good_bins(None)
    said: dict[str, list[tuple[int, Element]]] = {}
    for each in definitions:
        if (count := optional_whole(each, "BinCount")) is not None and (char := bins([each])):
            said.setdefault(char, []).append((count, each))
    if any(count for counts in said.values() for count, _ in counts):  # one writer leaves all at 0
        for char, counts in said.items():
            numbers, found, first = [count for count, _ in counts], draft.count(char), counts[0][1]
            if found not in numbers and (char not in draft.nulls or any(numbers)):
                draft.check(
                    f"the BinCount of {first.get('BinCode', '')[:20]}", sum(numbers), found, line_of(first)
                )


class Written:
    """A map's bins as XML has them: as characters if each is its own name, else as numbers."""

    def __init__(self, grid: Grid, wide: str) -> None:
        self.counts = grid.counts()
        chars = [*self.counts, *grid.good_bins]
        self.codes = {char: char for char in (*chars, grid.null_bin)}
        self.kind, gap = "ascii", ""
        if grid.legend or not all("!" <= char <= "~" for char in chars) or not " " <= grid.null_bin <= "~":
            numbers = numbers_for(grid, range(0xFFFF))
            taken = set(numbers.values())
            null = next((each for each in range(0xFF, -1, -1) if each not in taken), None)
            is_wide = null is None or max(taken, default=0) > 0xFF
            self.kind = wide if is_wide else "hexadecimal"
            form, gap = {"hexadecimal": ("02X", ""), "integer2": ("04X", ""), "decimal": ("03", " ")}[
                self.kind
            ]
            numbers[grid.null_bin] = 0xFFFF if is_wide or null is None else null
            self.codes = {char: format(number, form) for char, number in numbers.items()}
        table = {ord(char): code + gap for char, code in self.codes.items()}
        self.rows = [row.translate(table).removesuffix(gap) for row in grid.rows]
        self.bins = sorted({*chars})


def quality(grid: Grid, char: str) -> dict[str, str]:
    if char in grid.never_pick:
        return {"BinQuality": "Ref" if grid.is_reference_bin(char) else "Edge"}
    return {"BinQuality": "Pass" if char in grid.good_bins else "Fail"} if grid.good_bins else {}


def as_attribute(text: str) -> str:
    """XML cannot carry these at all."""
    return re.sub("[\0-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
