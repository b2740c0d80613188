"""Text, CSV, XML and fixed binary bodies, and formatted recipes."""

import csv
import io
import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from glob import escape
from typing import Final
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from eap.capabilities.recipes.bodies.archives import members
from eap.capabilities.recipes.bodies.values import (
    MAX_PARAMETERS,
    BodyError,
    Parameter,
    Parameters,
    is_number,
    several,
    single,
)
from eap.capabilities.recipes.settings import BinaryField, Body
from eap.config.files import unicode_form
from eap.secs.items import Item
from eap.secs.values import ValueReader

Found = Iterator[tuple[str, str, Parameter]]
"""Section, key and value."""

MAX_TEXT: Final = 16 * 1024 * 1024
_MAX_DEPTH: Final = 32
_SECTION: Final = re.compile(r"\[([^\]]*)\]\s*(?:[;#].*)?")
_COMMENT: Final = re.compile(r"""("[^"]*"|'[^']*')|\s(?:;|#(?![0-9])|//).*|(?<=[0-9])[;#](?![0-9]).*|;$""")
_NAMING: Final = ("name", "key", "id")


def read_body(data: bytes, name: str, body: Body, encoding: str) -> Parameters:
    """Raises BodyError."""
    files = members(data)
    if body.member and any(path for path, _ in files):
        pattern, listed = body.member.replace("{name}", escape(name)).lower(), [path for path, _ in files]
        files = [
            each for each in files if any(fnmatchcase(each[0].lower(), head + pattern) for head in ("", "*/"))
        ]
        if not files:
            raise BodyError(f"no member fits `{body.member}`. It has {', '.join(listed)[:300]}")
    found = Parameters()
    for path, content in files:
        read = (
            _binary(content, body, encoding)
            if body.reader == "binary"
            else _TEXTS[body.reader](_text(content, body.encoding or encoding), body)
        )
        for section, key, parameter in read:
            found.add(f"{path}/{section}".rstrip("/") if len(files) > 1 else section, key, parameter)
    if not found:
        raise BodyError(f"it has no parameters that the reader `{body.reader}` can see")
    return found


def read_formatted(commands: Item, encoding: str) -> Parameters:
    found, read = Parameters(), ValueReader(encoding).read
    for command in commands.items:
        code, values = (*command.items, Item(commands.format), Item(commands.format))[:2]
        given = [read(each) for each in values.items] if values.items else [read(values)]
        found.add("", str(read(code)), several([as_parameter(each) for each in given]))
    return found


def as_parameter(value: object) -> Parameter:
    """For a value that a tool has sent as an item. Some send each number as a text."""
    return single(value) if isinstance(value, str) else Parameter("" if value is None else value)


def _text(data: bytes, encoding: str) -> str:
    if len(data) > MAX_TEXT:
        raise BodyError(f"its text has over {MAX_TEXT >> 20} MiB")
    try:
        text = data.decode(unicode_form(data[:4]))
    except UnicodeDecodeError:
        # Two bytes that we cannot read must still differ.
        text = data.decode("latin-1" if encoding in ("ascii", "utf-8") else encoding, "backslashreplace")
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return text if "\n" in text.strip() else text.replace("\\r\\n", "\n")


def _lines(text: str, body: Body) -> Found:
    section = title = ""
    for line in (each.strip()[:8192] for each in io.StringIO(text)):
        if found := _SECTION.fullmatch(line):
            section = found[1]
        elif re.fullmatch(r"-{3,}|={3,}", line):
            section = title or section
        elif line and not line.startswith((";", "#", "//")):
            key, sign, value = line.partition("=" if "=" in line.partition(" : ")[0] else ":")
            if sign and key.strip():
                yield section, key, _value(value, body)
                line = ""
            elif (
                len(words := line.rsplit(None, 1)) == 2 and is_number(single(words[1]).value) and "\t" in line
            ):
                yield section, words[0], single(words[1], body.decimal_comma)
        title = line


def _value(text: str, body: Body) -> Parameter:
    text = _COMMENT.sub(lambda found: found[1] or "", text.rstrip()).strip()
    if text[:1] in "\"'":
        return single(text, body.decimal_comma)
    text, _, unit = text.partition("$") if re.search(r"[\s0-9}]\$", text) else (text, "", "")
    text = text.strip()
    is_bracketed = text[:1] + text[-1:] in ("{}", "[]", "()")
    # Without brackets or spaces, 1,5 may be one number. It stays a text, which passes no limit.
    parts = re.split(
        r";|,\s" if body.decimal_comma or not is_bracketed else "[,;]", text[1:-1] if is_bracketed else text
    )
    read = [single(each, body.decimal_comma) for each in parts]
    found = several(read) if is_bracketed or all(is_number(each.value) for each in read) else single(text)
    return replace(found, unit=unit.strip()[:40] or found.unit)


def _table(text: str, body: Body) -> Found:
    head, section = text[:65536], ""
    signs = "\t;" if body.decimal_comma else "\t;,"
    delimiter = max(signs, key=lambda sign: sum(sign in line for line in head.split("\n")))
    try:
        for row in csv.reader(io.StringIO(text.replace("\0", "")), delimiter=delimiter):
            cells = [each.strip() for each in row]
            while cells and not cells[-1]:
                cells.pop()
            key, *values = cells[next((at for at, each in enumerate(cells) if each), 0) :] or [""]
            if not values and (found := _SECTION.fullmatch(key)):
                section = found[1]
            elif key and not key.startswith(("#", "//")):
                read = [single(each, body.decimal_comma) for each in values]
                has_unit = (
                    len(read) > 1
                    and not is_number(read[-1].value)
                    and all(is_number(each.value) for each in read[:-1])
                )
                yield (
                    section,
                    key,
                    Parameter(several(read[:-1]).value, values[-1][:40]) if has_unit else several(read),
                )
    except csv.Error as error:
        raise BodyError(f"its table cannot be read: {error}") from None


def _xml(text: str, body: Body) -> Found:
    if text.count("<") > 4 * MAX_PARAMETERS:
        raise BodyError(f"it has over {MAX_PARAMETERS:,} parameters")
    parser = DefusedXMLParser(forbid_dtd=True)
    text = text.lstrip()
    try:
        for at in range(0, len(text), 16384):  # in pieces, so that other threads get their turn
            parser.feed(text[at : at + 16384])
        root = parser.close()
    except (ParseError, DefusedXmlException, ValueError) as error:
        raise BodyError(f"its XML cannot be read: {error}") from None
    return _element(root, (), body, is_root=True)


def _element(element: Element, path: tuple[str, ...], body: Body, *, is_root: bool = False) -> Found:
    if len(path) > _MAX_DEPTH:
        raise BodyError(f"its XML is nested more than {_MAX_DEPTH} deep")
    said = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
    children = list(element)
    # `<P><Name>Cure</Name><Value>90</Value></P>` says the same as with attributes.
    leaves = {
        each.tag.rpartition("}")[2]: each.text or "" for each in children if not len(each) and not each.attrib
    }
    if len(leaves) == len(children) and {"name", "value"} <= {each.lower() for each in leaves}:
        said, children = said | leaves, []
    by_lower = {key.lower(): key for key in said}
    naming = next((by_lower[each] for each in _NAMING if each in by_lower), None)
    name = said.pop(naming) if naming else element.tag.rpartition("}")[2]
    value = said.pop(by_lower["value"]) if "value" in by_lower else (element.text or "").strip()
    if value or not (children or said):
        found = _value(value, body) if value[:1] in "{[" and value else single(value, body.decimal_comma)
        yield "/".join(path), name, replace(found, unit=said.pop(by_lower.get("unit", ""), found.unit)[:40])
    inner = path if is_root and children else (*path, name)
    for key, text in said.items():
        yield "/".join(inner), key, single(text, body.decimal_comma)
    for child in children:
        yield from _element(child, inner, body)


def _binary(data: bytes, body: Body, encoding: str) -> Found:
    for name, field in body.fields.items():
        if len(raw := data[field.at : field.at + field.width]) < field.width:
            raise BodyError(
                f"it has {len(data):,} bytes, and `{name}` ends at byte {field.at + field.width:,}"
            )
        yield "", name, Parameter(_decoded(raw, field, field.order or body.order, body.encoding or encoding))


def _decoded(raw: bytes, field: BinaryField, order: str, encoding: str) -> object:
    if field.type == "text":
        return raw.partition(b"\0")[0].decode(encoding, "backslashreplace").strip()
    raw = raw[::-1] if order == "little" else raw
    number: float
    if field.type == "bcd":
        if not raw.hex().isdecimal():
            return f"0x{raw.hex().upper()}"
        number = int(raw.hex())
    elif field.type[0] == "f":
        [number] = struct.unpack(">f" if len(raw) == 4 else ">d", raw)
        if not is_number(number):
            return str(number)
        number = float(f"{number:.7g}") if len(raw) == 4 else number
    else:
        number = int.from_bytes(raw, signed=field.type[0] == "i")
        number = number if field.bit is None else int(number) >> field.bit & 1
    return number if field.scale == 1 else float(f"{number * field.scale:.12g}")


_TEXTS: Final[dict[str, Callable[[str, Body], Found]]] = {"text": _lines, "csv": _table, "xml": _xml}
