"""Stored messages as SML, with the names that their ids had."""

import contextlib
import math
import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any, Final

import msgspec

from eap.config.tool import ToolConfig
from eap.events.model import stamp_ms
from eap.secs.codec import DEFAULT_LIMITS, decode, encode
from eap.secs.errors import DecodeError, SecsError
from eap.secs.items import FLOATS, Item, array
from eap.secs.shapes import Id, id_key, read_id
from eap.secs.sml import ItemPath, format_item
from eap.secs.sml_reader.headers import write_tags
from eap.store.traffic import StoredMessage, layout_at, request_of

Layout = list[tuple[Id, str | None]]

_EACH: Final = -1
# Where each message holds ids of variables and of events.
_VIDS: Final[dict[str, ItemPath]] = {
    **dict.fromkeys(("S1F3", "S1F11", "S1F21", "S2F13", "S2F29", "S2F47"), (_EACH,)),
    "S2F15": (_EACH, 0),
    "S2F23": (4, _EACH),
    "S2F33": (1, _EACH, 1, _EACH),
    "S2F45": (1, _EACH, 0),
}
_CEIDS: Final[dict[str, ItemPath]] = {
    **dict.fromkeys(("S6F3", "S6F11", "S6F13", "S6F16"), (1,)),
    "S1F23": (_EACH,),
    "S2F35": (1, _EACH, 0),
    "S2F37": (1, _EACH),
    "S6F9": (2,),
    "S6F15": (),
}


def format_stored(db: sqlite3.Connection, stored: StoredMessage, tools: Mapping[str, ToolConfig]) -> str:
    message, config = stored.message, tools.get(stored.tool)
    tags: dict[str, Any] = {"Tool": stored.tool, "System": message.system}
    body = []
    try:
        item = decode(message.body, config.limits.for_codec if config else DEFAULT_LIMITS)
    except DecodeError as error:
        tags |= {"Unreadable": str(error), "Hex": message.body.hex()}
    else:
        if item is not None:
            names, layouts = _names(db, stored, item, config)
            body = [format_item(item, names)]
            if layouts:
                tags["Layouts"] = [[id, [vid for vid, _ in layout]] for id, layout in layouts.items()]
            if encode(item) != message.body or ("nan" in body[0] and _has_odd_nan(item)):
                tags["Hex"] = message.body.hex()
    arrow = "<--" if stored.direction == "in" else "-->"
    header = f"{stamp_ms(stored.time_ms)} {arrow} '{message.name}'{' W' * message.wait} {write_tags(tags)}"
    return "\n".join([header, *body, "."])


def _names(
    db: sqlite3.Connection, stored: StoredMessage, item: Item, config: ToolConfig | None
) -> tuple[dict[ItemPath, str], dict[Id, Layout]]:
    """The name of each item, and the report or trace definitions that the message was sent under."""
    kind = stored.message.name
    names: dict[ItemPath, str | None] = {}
    layouts: dict[Id, Layout] = {}
    if config:
        for places, known in ((_VIDS, config.variable_names), (_CEIDS, config.event_names)):
            if kind in places:
                names |= {path: known.get(id) for path, id in _ids_at(item, places[kind])}
        if kind in ("S1F4", "S2F14") and (request := request_of(db, stored)):
            with contextlib.suppress(DecodeError):
                asked = _ids_at(decode(request) or item, (_EACH,)) if request != b"\x01\x00" else ()
                names |= {path: config.variable_names.get(id) for path, id in asked}
    if kind in ("S6F11", "S6F16"):
        for path, rptid in _ids_at(item, (2, _EACH, 0)):
            if layout := _report_layout(db, stored, rptid, config):
                layouts[rptid] = layout
                names |= {(*path[:2], 1, at): name for at, (_, name) in enumerate(layout)}
    elif kind == "S6F1" and len(item.items) == 4:
        for path, trid in _ids_at(item, (0,)):
            if text := layout_at(db, stored, "trace", trid):
                trace = msgspec.json.decode(text)
                layout = layouts[trid] = [(each["id"], each["name"]) for each in trace["columns"]]
                names[path] = trace["name"]
                names |= {(3, at): layout[at % len(layout)][1] for at in range(len(item.items[3].items))}
    return {path: name for path, name in names.items() if name}, layouts


def _report_layout(
    db: sqlite3.Connection, stored: StoredMessage, rptid: Id, config: ToolConfig | None
) -> Layout:
    if text := layout_at(db, stored, "report", rptid):
        return msgspec.json.decode(text, type=Layout)
    if config is None:
        return []
    own = {id_key(id): names for id, names in config.reports.items()}.get(rptid, ())
    return [(config.variables[name].id, name) for name in own]


def _ids_at(item: Item, pattern: ItemPath, path: ItemPath = ()) -> Iterator[tuple[ItemPath, Id]]:
    if not pattern:
        with contextlib.suppress(SecsError):
            yield path, read_id(item, "an id")
        return
    for index, each in enumerate(item.items):
        if pattern[0] in (_EACH, index):
            yield from _ids_at(each, pattern[1:], (*path, index))


def _has_odd_nan(item: Item) -> bool:
    """SML has one `nan`; the wire has millions."""
    if item.format in FLOATS:
        plain = (math.nan if math.isnan(each) else each for each in item.numbers)
        return array(item.format, *plain).data != item.data
    return any(map(_has_odd_nan, item.items))
