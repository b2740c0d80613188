"""Printing as SML. The text is plain ASCII and keeps every byte, so it is safe in any log."""

import re
from collections.abc import Iterator, Mapping
from typing import Final

from eap.secs.codec import DEFAULT_LIMITS, Limits, decode
from eap.secs.errors import DecodeError
from eap.secs.floats import json_f4s
from eap.secs.items import TEXTS, Format, Item
from eap.secs.message import Message

ItemPath = tuple[int, ...]
"""The index in each list on the way to an item."""

# Readers disagree on escapes, so quotes and backslashes are written as bytes.
_RUNS: Final = re.compile(rb"([ !#-\[\]-~]+)|(.)", re.DOTALL)


def format_message(message: Message, limits: Limits = DEFAULT_LIMITS) -> str:
    lines = [f"{message.name} W" if message.wait else message.name]
    try:
        item = decode(message.body, limits)
    except DecodeError as error:
        lines.append(f"/* unreadable, {error}: {message.body[:256].hex(' ')} */")
    else:
        lines += () if item is None else _lines(item, (), {})
    return "\n".join([*lines, "."])


def format_item(item: Item, names: Mapping[ItemPath, str] | None = None) -> str:
    """`names` become comments beside their items."""
    return "\n".join(_lines(item, (), names or {}))


def _lines(item: Item, path: ItemPath, names: Mapping[ItemPath, str]) -> Iterator[str]:
    indent = "  " * len(path)
    head = f"{indent}<{item.format.name} [{item.count}]"
    name = names.get(path)
    comment = "" if name is None else f" /* {name.encode('unicode-escape').decode().replace('*/', '* /')} */"
    if not item.items:
        yield " ".join([head, *_words(item)]) + ">" + comment
        return
    yield head + comment
    for index, each in enumerate(item.items):
        yield from _lines(each, (*path, index), names)
    yield indent + ">"


def _words(item: Item) -> list[str]:
    if not item.data:
        return []
    if item.format in TEXTS:
        return [f'"{run.decode()}"' if run else f"0x{byte[0]:02X}" for run, byte in _RUNS.findall(item.data)]
    if item.format is Format.B:
        return [f"0x{byte:02X}" for byte in item.data]
    if item.format is Format.BOOLEAN:
        return [{0: "FALSE", 1: "TRUE"}.get(byte, f"0x{byte:02X}") for byte in item.data]
    if item.format is Format.F4:
        return [repr(float(value)) for value in json_f4s(item.data)]
    return [repr(value) for value in item.numbers]
