"""SEMI G85: XML with a `Map` for each wafer."""

from typing import Final
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from eap.capabilities.maps import frames
from eap.capabilities.maps.formats import xml
from eap.capabilities.maps.formats.common import ASK_FOR_NOTCH, Draft, FileMap, die_size
from eap.capabilities.maps.grid import MAX_DIES, Grid, MapError
from eap.capabilities.maps.settings import Maps

ROOTS: Final = ("Map", "Maps")
_MICROMETRES: Final = {"mm": 1000, "": 1000, "um": 1, "mil": 25.4, "inch": 25400}
_BIN_TYPES: Final = {"ascii": "ASCII", "hexadecimal": "HexaDecimal", "decimal": "Decimal"}


def read_g85(root: Element, settings: Maps) -> list[FileMap]:
    found: list[FileMap] = []
    for wafer in [root] if xml.tag_of(root) == "Map" else root.iterfind("{*}Map"):
        for device in wafer.iterfind("{*}Device"):
            found.append(_read_device(wafer, device, settings))
            if (
                len(found) > xml.MAX_MAPS
                or sum(each.grid.width * each.grid.height for each in found) > MAX_DIES
            ):
                raise xml.fault(
                    device, f"the XML has over {MAX_DIES:,} positions, or over {xml.MAX_MAPS} bin maps"
                )
    if not found:
        raise MapError("the XML has no Map with a Device")
    return found


def _read_device(wafer: Element, device: Element, settings: Maps) -> FileMap:
    draft, line = Draft(xml.codes_of(device), settings), xml.line_of(device)
    for row in device.iterfind("{*}Data/{*}Row"):
        draft.add_row(row.text or "", xml.line_of(row))
    if not draft.rows:
        raise xml.fault(device, "the Device has no Data with a Row")
    width, height = len(draft.rows[0]), len(draft.rows)
    draft.check("Rows", xml.optional_whole(device, "Rows"), height, line)
    draft.check("Columns", xml.optional_whole(device, "Columns"), width, line)
    draft.nulls = draft.bins(device.get("NullBin", ""), line, by_value=True)
    xml.read_definitions(draft, device.findall("{*}Bin"))
    places = [
        (x, y)
        for each in device.iterfind("{*}ReferenceDevice")
        if (x := xml.optional_whole(each, "ReferenceDeviceX")) is not None
        and (y := xml.optional_whole(each, "ReferenceDeviceY")) is not None
    ]
    if (origin := xml.optional_whole(device, "OriginLocation")) not in range(5):
        draft.notes += [
            "its reference dies are left out, and so may be picked: it has no OriginLocation"
        ] * bool(places)
        origin, places = frames.UPPER_LEFT, []
    first = 0 if origin == frames.CENTRE else settings.references_from
    draft.take_references(places, frames.frame_at(origin or 0, width, height, inward=True).cell, first)
    said = xml.optional_whole(device, "Orientation")
    if (notch := settings.notch if said is None else said) is None:
        raise xml.fault(device, ASK_FOR_NOTCH)
    if notch % 90:
        raise xml.fault(device, f"the notch must be at 0, 90, 180 or 270 degrees, not {notch}")
    sizes = (
        die_size(device.get(f"{key}X"), device.get(f"{key}Y"), 1000) for key in ("StepSize", "DeviceSize")
    )
    id = (wafer.get("WaferId") or wafer.get("SubstrateId") or "").strip()
    return draft.finish("g85", notch % 360, substrate=id, size=next(filter(None, sizes), None), unit="mm")


def write_g85(substrate: str, grid: Grid, settings: Maps) -> str:
    written = xml.Written(grid, wide="decimal")
    root = Element(
        "Map",
        xmlns="http://www.semi.org",
        WaferId=xml.as_attribute(substrate),
        FormatRevision="SEMI G85-1101",
    )
    about = {"Rows": str(grid.height), "Columns": str(grid.width), "BinType": _BIN_TYPES[written.kind]}
    about |= {"NullBin": written.codes[grid.null_bin], "Orientation": str(grid.notch), "OriginLocation": "2"}
    if grid.die_size and (scale := _MICROMETRES.get(grid.unit.lower())):
        about |= {
            f"DeviceSize{axis}": f"{size * scale:.10g}"
            for axis, size in zip("XY", grid.die_size, strict=True)
        }
    device, first = SubElement(root, "Device", about), settings.references_from or 0
    for column, row in grid.references:
        SubElement(
            device, "ReferenceDevice", ReferenceDeviceX=str(column + first), ReferenceDeviceY=str(row + first)
        )
    for char in written.bins:
        SubElement(
            device,
            "Bin",
            {
                "BinCode": written.codes[char],
                **xml.quality(grid, char),
                "BinCount": str(written.counts[char]),
            },
        )
    data = SubElement(device, "Data")
    for text in written.rows:
        SubElement(data, "Row").text = text
    indent(root, " ")
    return tostring(root, "unicode") + "\n"
