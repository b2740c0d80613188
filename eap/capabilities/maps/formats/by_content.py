"""Reads a map by its content, and writes one in a format that is asked for."""

import codecs
import re
from typing import Any, Final, Literal

import msgspec
from msgspec.structs import replace

from eap.capabilities.maps.formats import ascii_rows, g85, sinf, xml
from eap.capabilities.maps.formats.common import FileMap
from eap.capabilities.maps.formats.e142 import read_e142, write_e142
from eap.capabilities.maps.formats.remark import remark_for, with_remark
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.settings import Maps
from eap.config.files import unicode_form

Writable = Literal["sinf", "g85", "e142"]

_WRITERS: Final = {"sinf": sinf.write_sinf, "g85": g85.write_g85, "e142": write_e142}
_XML: Final = re.compile(r"\s*<(\?|!|[A-Za-z_][\w.:-]*[\s/>])")
_JSON: Final = re.compile(r'\s*\{\s*"')
SUMMARY: Final[tuple[str, ...]] = ("height", "width", "dies", "bins")


def decoded(data: bytes) -> str:
    """Only ids and comments can be in a local code page, so a byte that is not understood need not stop a map."""
    encoding = unicode_form(data[:4])
    declared = re.match(rb"""\s*<\?[^>]{0,100}encoding\s*=\s*["']([\w-]{1,30})""", data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        pass
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else encoding
        return data.decode(name if "<a".encode(name) == b"<a" else encoding, "replace")
    except (LookupError, ValueError):
        return data.decode(encoding, "replace")


def cleaned(text: str) -> str:
    return (
        text.lstrip("\ufeff")
        .rstrip("\x1a\0")
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )


def read_maps(text: str, settings: Maps) -> list[FileMap]:
    """At least one. Raises MapError."""
    if not (text := cleaned(text)) or text.isspace():
        raise MapError("the file is empty")
    if _XML.match(text):
        root = xml.parse(text)
        found = g85.read_g85(root, settings) if xml.tag_of(root) in g85.ROOTS else read_e142(root, settings)
    elif _JSON.match(text):
        return [_read_json(text, settings)]
    elif text.count("\n") > ascii_rows.MAX_LINES:
        raise MapError(f"the file has over {ascii_rows.MAX_LINES:,} lines")
    else:
        lines = text.split("\n")
        found = [
            (sinf.read_sinf if any(map(sinf.ROW.match, lines)) else ascii_rows.read_ascii)(lines, settings)
        ]
    return [replace(found[0], grid=with_remark(found[0].grid, text))] if len(found) == 1 else found


def write_map(format: Writable, substrate: str, grid: Grid, settings: Maps) -> str:
    # Readers of SINF know a reference die only by its bin.
    is_picked = format == "sinf" and any(grid.rows[y][x] in grid.good_bins for x, y in grid.references)
    written = grid.as_served() if is_picked else grid
    text = _WRITERS[format](substrate, written, settings)
    if remark := remark_for(grid, written, read_maps(text, settings)[0].grid):
        if format == "sinf":
            return text.replace("\nRowData:", f"\nCOMMENT:{remark}\nRowData:", 1)
        return f"{text.rstrip()}\n<!-- {remark} -->\n"
    return text


def _read_json(text: str, settings: Maps) -> FileMap:
    try:
        members = msgspec.json.decode(text, type=dict[str, Any])
        substrate, said = (
            members.pop("substrate", ""),
            {key: members.pop(key) for key in SUMMARY if key in members},
        )
        if unknown := set(members) - set(Grid.__struct_fields__):
            raise MapError(f"it has the unknown member `{min(unknown)[:80]}`")
        grid = msgspec.convert({"null_bin": settings.null_bin} | members, Grid, strict=False).checked()
    except (msgspec.MsgspecError, RecursionError) as error:
        raise MapError(f"the JSON cannot be read: {error}") from None
    check_summary(grid, said)
    return FileMap("json", grid, str(substrate))


def check_summary(grid: Grid, said: dict[str, Any]) -> None:
    """The answer of `map_get` may be given again, whole."""
    found = grid.summary() if said else {}
    for key, value in said.items():
        if value != found[key]:
            raise MapError(
                f"`{key}` says {value!s:.100}, but the rows have {found[key]!s:.100}. Mend it, or leave it out"
            )
