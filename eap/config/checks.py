"""Checks that span several settings. They read the raw tree, so that one error does not hide another."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Final, TypeVar

from pydantic import TypeAdapter, ValidationError

from eap.config.fields import is_loopback
from eap.config.ids import ToolsId
from eap.config.link import AnyLink, HsmsLink, Secs1Line
from eap.config.problems import Place, Problem
from eap.config.tool import Formats, IdKind, ToolConfig
from eap.config.tree import Map, locate
from eap.secs.errors import EncodeError
from eap.secs.items import Format, array
from eap.secs.shapes import Id, id_key

T = TypeVar("T")
Numbered = Mapping[str, IdKind]

_ID: Final[TypeAdapter[Id]] = TypeAdapter(ToolsId)
_FORMATS: Final = TypeAdapter(Formats)
_LINK: Final[TypeAdapter[HsmsLink | Secs1Line]] = TypeAdapter(AnyLink)


def _valid(adapter: TypeAdapter[T], value: Any) -> T | None:
    try:
        return adapter.validate_python(value)
    except ValidationError:
        return None  # the model reports it


def check_ids(tree: Map, numbered: Numbered) -> Iterator[Problem]:
    formats = _valid(_FORMATS, tree.get("formats") or {})
    for key, kind in numbered.items():
        section = tree.section(key)
        seen: dict[Id, str] = {}
        for name, entry in section.items():
            id = _valid(_ID, entry.get("id") if isinstance(entry, Map) else entry)
            if id is None:
                continue
            place = locate(tree, (key, name, "id"))
            first = seen.setdefault(id_key(id), name)
            if first != name:
                yield Problem(
                    place, f"`{name}` has the id {id} of `{first}` ({section.places[first]}). Change one."
                )
            if formats and isinstance(id, int) and formats.of(kind) is not Format.A:
                try:
                    array(formats.of(kind), id)
                except EncodeError as error:
                    yield Problem(place, f"the id of `{name}`: {error}. Correct it, or set `formats.{kind}`.")


def check_id(tool: ToolConfig, tree: Map, path: tuple[str, ...], kind: IdKind, id: Id) -> Iterator[Problem]:
    """All that we send must be possible to send."""
    try:
        tool.id_item(kind, id)
    except EncodeError as error:
        yield Problem(locate(tree, path), f"`{'.'.join(path)}`: {error}. See `formats.{kind}`.")


def check_text_ids(tool: ToolConfig, tree: Map, numbered: Numbered) -> Iterator[Problem]:
    for key, kind in numbered.items():
        for name, entry in getattr(tool, key).items():
            if isinstance(entry.id, str):
                yield from check_id(tool, tree, (key, name, "id"), kind, entry.id)


def warn_of_tool(tool: ToolConfig, tree: Map, numbered: Numbered) -> Iterator[Problem]:
    link = tool.link
    if isinstance(link, Secs1Line):
        if link.device and re.fullmatch(r"COM[0-9]+:?", link.device.name.upper()):
            yield Problem(locate(tree, ["link"]), "that is a Windows name. Here a port is like /dev/ttyUSB0.")
    elif link.mode == "passive" and not link.peer and not is_loopback(link.host):
        yield Problem(
            locate(tree, ["link"]), "any machine may connect as this tool. List it under `link.peer`."
        )
    for key, kind in numbered.items():
        for name, entry in getattr(tool, key).items():
            if (
                isinstance(entry.id, str)
                and id_key(entry.id) != entry.id
                and tool.formats.of(kind) is not Format.A
            ):
                text = (
                    f"the id of `{name}` is in quotes, so it is sent as text. Remove them if it is a number."
                )
                yield Problem(locate(tree, (key, name, "id")), text)
    needs = {"lot.started": ("lot",), "bin.result": ("hard_bin", "soft_bin")}
    for name, event in tool.events.items():
        roles = needs.get(event.role or "", ())
        if (
            roles
            and tool.setting("setup.reports", False)
            and not any(tool.variables[each].role in roles for each in event.report)
        ):
            text = f"`{name}` is {event.role}, but reports no variable with the role {roles[0]}. Add one."
            yield Problem(locate(tree, ("events", name)), text)


def check_across(trees: list[Map]) -> Iterator[Problem]:
    """Two tools must never be taken for one another."""
    names: dict[str, Place] = {}
    ports: dict[tuple[str, int], list[tuple[HsmsLink, Place]]] = {}
    lines: dict[object, Place] = {}
    for tree in trees:
        name = tree.get("id")
        if isinstance(name, str) and names.setdefault(name, tree.places["id"]) != tree.places["id"]:
            yield Problem(
                tree.places["id"], f"the tool `{name}` is also defined at {names[name]}. Rename one."
            )
        link = _valid(_LINK, tree.get("link"))
        if link is None:
            continue
        place = tree.places["link"]
        if isinstance(link, Secs1Line):
            if (first := lines.setdefault(link.place, place)) is not place:
                yield Problem(place, f"this line is also that of {first}. A line has one tool: correct one.")
            continue
        if link.mode == "active" and link.peer:
            yield Problem(
                locate(tree, ("link", "peer")), "`peer` is for passive links. Remove it; `host` is the tool."
            )
        sharing = ports.setdefault((link.host if link.mode == "active" else "", link.port), [])
        for other, other_place in sharing:
            if clash := _clash(link, other):
                yield Problem(place, clash.format(other_place))
                break
        sharing.append((link, place))


def _clash(link: HsmsLink, other: HsmsLink) -> str | None:
    if link.mode == "active":
        return "this address and port are also those of {}. A tool takes one host: correct one."
    if link.host != other.host:
        overlap = {link.host, other.host} & {"0.0.0.0", "::"}
        return "this port is also used at {}, with another `host`. Give both the same." if overlap else None
    same_peers = not (link.peer or other.peer) or any(a.overlaps(b) for a in link.peer for b in other.peer)
    if same_peers and link.device_id == other.device_id:
        return "this tool cannot be told from the one at {}. Give each its own `device_id` or `peer`."
    return None
