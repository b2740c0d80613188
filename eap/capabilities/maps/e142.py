"""Substrate maps as SEMI E142 XML."""

import re
from collections.abc import Callable, Iterator
from typing import Final
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser
from msgspec import Struct

from eap.capabilities.maps import frames
from eap.capabilities.maps.bins import DIGITS, Palette
from eap.capabilities.maps.grid import MAX_DIES, Canvas, Cell, Grid, MapError

NAMESPACE: Final = "urn:semi-org:xsd.E142-1.V1005.SubstrateMap"
MAX_XML: Final = 16_000_000
"""Characters: what one SECS-II item holds."""
MAX_ELEMENTS: Final = 1_000_000
MAX_OVERLAYS: Final = 64
_CHUNK: Final = 16384

_ORIGINS: Final = {
    "center": frames.CENTRE,
    "upperright": frames.UPPER_RIGHT,
    "upperleft": frames.UPPER_LEFT,
    "lowerleft": frames.LOWER_LEFT,
    "lowerright": frames.LOWER_RIGHT,
}
_AXES: Final = {"upright": (1, 1), "downright": (1, -1), "upleft": (-1, 1), "downleft": (-1, -1)}
_HEX_DIGITS: Final = {"hexadecimal": 2, "integer2": 4}


class Overlay(Struct, frozen=True):
    substrate: str
    name: str
    grid: Grid


def read_xml(xml: str) -> list[Overlay]:
    """Every bin map of the document, as it is drawn there. Raises MapError."""
    root = _parse(xml)
    sizes = {
        layout.get("LayoutId"): (_whole(size, "X"), _whole(size, "Y"))
        for layout in root.iterfind("{*}Layouts/{*}Layout")
        if (size := layout.find("{*}Dimension")) is not None
    }
    found: list[Overlay] = []
    room = MAX_DIES
    for substrate in root.iterfind("{*}SubstrateMaps/{*}SubstrateMap"):
        for overlay in substrate.iterfind("{*}Overlay"):
            if (codes := overlay.find("{*}BinCodeMap")) is None:
                continue
            layout = substrate.get("LayoutSpecifier", "").rpartition("/")[2]
            if layout not in sizes:
                raise MapError(f"no Layout `{layout[:80]}` gives the map's Dimension")
            room -= sizes[layout][0] * sizes[layout][1]
            if room < 0 or len(found) >= MAX_OVERLAYS:
                raise MapError(f"the XML has over {MAX_DIES:,} positions, or over {MAX_OVERLAYS} bin maps")
            grid = _read_grid(substrate, overlay, codes, Canvas(*sizes[layout]))
            found.append(Overlay(substrate.get("SubstrateId", "").strip(), overlay.get("MapName", ""), grid))
    if not found:
        raise MapError("the XML has no SubstrateMap with a BinCodeMap")
    return found


def _parse(xml: str) -> Element:
    if len(xml) > MAX_XML or xml.count("<") - xml.count("</") > MAX_ELEMENTS:
        raise MapError(f"the XML has over {MAX_XML:,} characters or {MAX_ELEMENTS:,} elements")
    parser = DefusedXMLParser(forbid_dtd=True)
    xml = xml.lstrip("\ufeff \t\r\n")
    try:
        for at in range(0, len(xml), _CHUNK):  # in pieces, so that other threads get their turn
            parser.feed(xml[at : at + _CHUNK])
        root: Element = parser.close()
    except DefusedXmlException:
        raise MapError("the XML has a DOCTYPE, which a map never needs") from None
    except (ParseError, ValueError) as error:
        raise MapError(f"the XML cannot be read: {error}") from None
    return root


def _whole(element: Element, name: str, default: int | None = None) -> int:
    text = element.get(name, str(default)).strip()
    if not re.fullmatch(r"[+-]?[0-9]{1,9}", text):
        raise MapError(f"{name} of {element.tag.rpartition('}')[2][:80]} is missing, or no whole number")
    return int(text)


def _frame(substrate: Element, canvas: Canvas) -> frames.Frame:
    origin = substrate.get("OriginLocation", "LowerLeft").lower()
    axes = substrate.get("AxisDirection", "").lower()
    if origin not in _ORIGINS or (axes and axes not in _AXES):
        raise MapError("OriginLocation or AxisDirection is none of E142's")
    frame = frames.frame_at(_ORIGINS[origin], canvas.width, canvas.height, inward=True)
    return frames.Frame(frame.width, frame.height, frame.origin, *_AXES[axes]) if axes else frame


def _decoder(codes: Element, palette: Palette) -> Callable[[str], list[str]]:
    kind = codes.get("BinType", "Ascii").lower()
    if kind == "ascii":
        layout = re.compile(r"[\n\t]" if codes.get("NullBin") == " " else r"\s")
        return lambda text: [palette.of_code(char) for char in layout.sub("", text)]
    if kind != "decimal" and kind not in _HEX_DIGITS:
        raise MapError(f"BinType {kind[:40]} is none of E142's")
    digit, base = ("[0-9]{1,5}", 10) if kind == "decimal" else (f"[0-9a-fA-F]{{{_HEX_DIGITS[kind]}}}", 16)
    pattern = re.compile(rf"({digit})|\S")

    def decode(text: str) -> list[str]:
        numbers = [each[1] for each in pattern.finditer(text)]
        if None in numbers:
            raise MapError(f"a bin code is not of the BinType {kind}")
        return [palette.of_number(int(each, base)) for each in numbers]

    return decode


def _read_grid(substrate: Element, overlay: Element, codes: Element, canvas: Canvas) -> Grid:
    frame, palette = _frame(substrate, canvas), Palette()
    decode = _decoder(codes, palette)
    nulls = decode(codes.get("NullBin", ""))
    row = 0
    for code in codes.iterfind("{*}BinCode"):
        chars = decode(code.text or "")
        if len(chars) == 1:
            chars *= min(_whole(code, "Number", 1), canvas.width * canvas.height + 1)
        cell = (0, row)
        for cell, char in zip(_cells(code, frame, row, len(chars)), chars, strict=True):
            canvas.put(cell, None if char in nulls else char)
        row = cell[1] + 1
    definitions = list(codes.iterfind("{*}BinDefinitions/{*}BinDefinition"))
    says_pick = any("Pick" in each.attrib for each in definitions)
    key, yes = ("Pick", ("true", "1")) if says_pick else ("BinQuality", ("pass", "good"))
    good = [
        char
        for each in definitions
        if each.get(key, "").lower() in yes
        for char in decode(each.get("BinCode", ""))
    ]
    places = overlay.iterfind("{*}ReferenceDevices/{*}ReferenceDevice/{*}Coordinates")
    rows, null = canvas.rows()
    good = [char for char in good if char not in nulls]
    if not good and any(key in each.attrib for each in definitions):
        # To a tool no good bin means all bins, so name one that no die has.
        good = [char for char in DIGITS if all(char not in each for each in rows)][-1:]
    return Grid(
        rows=rows,
        null_bin=null,
        notch=_whole(substrate, "Orientation", 0),
        good_bins="".join(good),
        references=tuple(frame.cell(_whole(each, "X"), _whole(each, "Y")) for each in places),
        legend={char: name for char, name in palette.legend.items() if char not in nulls},
    ).checked()


def _cells(code: Element, frame: frames.Frame, next_row: int, count: int) -> Iterator[Cell]:
    """A BinCode is one die, a run, a row, or rows. Without Y it goes below the one before."""
    column, row = frame.cell(_whole(code, "X", 0), _whole(code, "Y", 0))
    row = row if "Y" in code.attrib else next_row
    if "X" not in code.attrib:
        if count % frame.width:
            raise MapError(f"a BinCode without X has {count} dies, but a row has {frame.width}")
        return ((at % frame.width, row + at // frame.width) for at in range(count))
    # Where X grows to the left, writers differ on which way a run goes. Only one that fits one way is clear.
    steps = [step for step in {1, frame.right} if 0 <= column + step * (count - 1) < frame.width]
    if len(steps) > 1 and count > 1:
        raise MapError(
            "a run of dies on an X axis that grows to the left could go either way. Give whole rows"
        )
    step = steps[0] if steps else 1
    return ((column + step * at, row) for at in range(count))


def write_xml(substrate: str, type: str, grid: Grid) -> str:
    if not all(char.isascii() and char.isprintable() for char in (*grid.counts(), grid.null_bin)):
        raise MapError("the map has bins that are no ASCII characters, so it has no E142 form")
    names = {"SubstrateType": type, "SubstrateId": substrate}
    root = Element("MapData", xmlns=NAMESPACE)
    layouts, unit = SubElement(root, "Layouts"), grid.unit or "mm"
    top = SubElement(layouts, "Layout", LayoutId=f"{type}Layout", DefaultUnits=unit, TopLevel="true")
    SubElement(top, "Dimension", X="1", Y="1")
    SubElement(SubElement(top, "ChildLayouts"), "ChildLayout", LayoutId="Devices")
    devices = SubElement(layouts, "Layout", LayoutId="Devices", DefaultUnits=unit)
    SubElement(devices, "Dimension", X=str(grid.width), Y=str(grid.height))
    if grid.die_size:
        SubElement(devices, "StepSize", X=str(grid.die_size[0]), Y=str(grid.die_size[1]))
    SubElement(SubElement(root, "Substrates"), "Substrate", names)
    drawn = {"Orientation": str(grid.notch), "OriginLocation": "LowerLeft", "AxisDirection": "UpRight"}
    where = names | drawn | {"LayoutSpecifier": f"{type}Layout/Devices"}
    overlay = SubElement(
        SubElement(SubElement(root, "SubstrateMaps"), "SubstrateMap", where), "Overlay", MapName="BinMap"
    )
    if grid.references:
        references = SubElement(overlay, "ReferenceDevices")
        for number, (column, row) in enumerate(grid.references, 1):
            device = SubElement(references, "ReferenceDevice", Name=f"Reference{number}")
            SubElement(device, "Coordinates", X=str(column), Y=str(grid.height - 1 - row))
    codes = SubElement(overlay, "BinCodeMap", BinType="Ascii", NullBin=grid.null_bin)
    definitions = SubElement(codes, "BinDefinitions")
    for char, count in sorted(grid.counts().items()):
        pick = {"Pick": str(char in grid.good_bins).lower()} if grid.good_bins else {}
        SubElement(definitions, "BinDefinition", {"BinCode": char, "BinCount": str(count), **pick})
    for text in grid.rows:
        SubElement(codes, "BinCode").text = text
    return tostring(root, "unicode")
