"""SEMI E142: XML with the layouts of substrates, and overlays on each."""

from collections.abc import Iterator
from typing import Final
from xml.etree.ElementTree import Element, SubElement, tostring

from eap.capabilities.maps.formats import xml
from eap.capabilities.maps.formats.common import Draft, FileMap, die_size, whole_number
from eap.capabilities.maps.formats.e142_dies import Layouts, frame_of, read_rows
from eap.capabilities.maps.grid import MAX_DIES, Grid, MapError
from eap.capabilities.maps.settings import Maps

NAMESPACE: Final = "urn:semi-org:xsd.E142-1.V1005.SubstrateMap"
_REFERENCES: Final = "{*}ReferenceDevices/{*}ReferenceDevice/{*}Coordinates"
_BIN_TYPES: Final = {"ascii": "Ascii", "hexadecimal": "Hexadecimal", "integer2": "Integer2"}


def overlays(root: Element) -> Iterator[tuple[Element, Element]]:
    for substrate in root.iterfind("{*}SubstrateMaps/{*}SubstrateMap"):
        for overlay in substrate.iterfind("{*}Overlay"):
            yield substrate, overlay


def id_of(substrate: Element) -> str:
    return substrate.get("SubstrateId", "").strip()


def read_e142(root: Element, settings: Maps) -> list[FileMap]:
    """Every bin map of the document, as it is drawn there."""
    layouts, room = Layouts(root), MAX_DIES
    with_bins = [
        (substrate, overlay, codes)
        for substrate, overlay in overlays(root)
        if (codes := overlay.find("{*}BinCodeMap")) is not None
    ]
    if not with_bins:
        raise MapError("the XML has no SubstrateMap with a BinCodeMap")
    if len(with_bins) > xml.MAX_MAPS:
        raise MapError(f"the XML has over {xml.MAX_MAPS} bin maps")
    good_counts = {
        id_of(each): each.find("{*}GoodDevices") for each in root.iterfind("{*}Substrates/{*}Substrate")
    }
    ids, found = [id_of(each) for each, _, _ in with_bins], []
    for substrate, overlay, codes in with_bins:
        draft, id = Draft(xml.codes_of(codes), settings), id_of(substrate)
        draft.nulls = draft.bins(codes.get("NullBin", ""), xml.line_of(codes), by_value=True)
        read_rows(draft, substrate, codes, layouts, room)
        room -= len(draft.rows) * len(draft.rows[0])
        xml.read_definitions(draft, codes.findall("{*}BinDefinitions/{*}BinDefinition"))
        said, count = good_counts.get(id), 0
        if said is not None and (said.text or "").strip() and ids.count(id) == 1:
            count = whole_number(said.text or "", "GoodDevices", xml.line_of(said))
        if said is not None and draft.good:
            draft.check("GoodDevices", count or None, draft.count(draft.good), xml.line_of(said))
        places = [
            (xml.whole(each, "X"), xml.whole(each, "Y"))
            for each in overlay.findall(_REFERENCES) or substrate.iterfind(f"{{*}}Overlay/{_REFERENCES}")
        ]
        frame = frame_of(substrate, len(draft.rows[0]), len(draft.rows))
        draft.take_references(places, frame.cell, settings.references_from or 0)
        if (notch := xml.optional_whole(substrate, "Orientation") or 0) not in (0, 90, 180, 270):
            raise xml.fault(substrate, f"the notch must be at 0, 90, 180 or 270 degrees, not {notch}")
        size, unit = None, ""
        if (layout := layouts.named(substrate)) is not None and (
            step := layout.find("{*}StepSize")
        ) is not None:
            size, unit = die_size(step.get("X"), step.get("Y")), layout.get("DefaultUnits", "")
        name = overlay.get("MapName", "")
        found.append(
            draft.finish(
                "e142",
                notch,
                substrate=id,
                name=name,
                size=size,
                unit=unit,
                all_if_unsaid=count in (0, draft.dies),
            )
        )
    return found


def write_e142(substrate: str, grid: Grid, settings: Maps, type: str = "Wafer") -> str:
    written = xml.Written(grid, wide="integer2")
    names = {"SubstrateType": type, "SubstrateId": xml.as_attribute(substrate)}
    root = Element("MapData", xmlns=NAMESPACE)
    layouts, unit = SubElement(root, "Layouts"), xml.as_attribute(grid.unit) or "mm"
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
        references, first = SubElement(overlay, "ReferenceDevices"), settings.references_from or 0
        for number, (column, row) in enumerate(grid.references, 1):
            device = SubElement(references, "ReferenceDevice", Name=f"Reference{number}")
            SubElement(device, "Coordinates", X=str(column + first), Y=str(grid.height - 1 - row + first))
    codes = SubElement(
        overlay, "BinCodeMap", BinType=_BIN_TYPES[written.kind], NullBin=written.codes[grid.null_bin]
    )
    definitions = SubElement(codes, "BinDefinitions")
    for char in written.bins:
        about = {
            "BinCode": written.codes[char],
            "BinCount": str(written.counts[char]),
            **xml.quality(grid, char),
        }
        pick = {"Pick": str(char in grid.good_bins).lower()} if grid.good_bins else {}
        SubElement(definitions, "BinDefinition", about | pick)
    for text in written.rows:
        SubElement(codes, "BinCode").text = text
    return tostring(root, "unicode")
