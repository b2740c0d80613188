"""From what a tool says of itself to its tool file."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Final

from eap.commission import roles
from eap.commission.probe import Probe
from eap.commission.yaml_text import comment, entry, scalar
from eap.events.dictionary import SECTIONS, Dictionary, Entry, Kind, tidy, unique_names
from eap.host.errors import Ignored, Unsupported
from eap.host.survey import REQUESTS, Survey
from eap.link.errors import ReplyTimeout
from eap.secs.errors import EncodeError, SecsError
from eap.secs.items import INTEGERS, TEXTS, Format, array
from eap.secs.shapes import Id, elements
from eap.secs.values import ValueReader

_ID_KINDS: Final = {"variables": "vid", "events": "ceid", "alarms": "alid"}
_TITLES: Final = {"status": "Status variables", "data": "Data variables", "constant": "Equipment constants"}


@dataclass
class Findings:
    dictionary: Dictionary
    survey: Survey
    recipes: list[str] | None


async def examine(probe: Probe, progress: Callable[[str], None]) -> Findings:
    survey = Survey(probe.ask_part, probe.config, progress)
    await survey.read_lists()
    await survey.read_formats()
    progress("asking for the recipe list (S7F19)")
    try:
        items = elements(await probe.ask_part(7, 19), "S7F20")
        recipes = [ValueReader(probe.config.encoding).text(each) or "" for each in items]
    except (Unsupported, SecsError, ReplyTimeout) as error:
        progress(f"  none: {error}")
        recipes = None
    return Findings(Dictionary(probe.model, probe.software, survey.parts), survey, recipes)


def tool_file(findings: Findings, id: str | None, link: Mapping[str, Any], encoding: str | None) -> str:
    return "\n".join(_ToolFile(findings).lines(id, link, encoding)) + "\n"


class _ToolFile:
    def __init__(self, findings: Findings) -> None:
        self._dictionary, self._survey, self._recipes = findings.dictionary, findings.survey, findings.recipes
        self._events = self._dictionary.by_id("events")
        listed = self._dictionary.by_id("variables")
        self._unlisted = {
            vid: Entry(vid) for event in self._events.values() for vid in event.variables if vid not in listed
        }
        self._variables = listed | self._unlisted
        self._names = unique_names({id: each.name for id, each in self._variables.items()}, "VID")
        self._roles: dict[str, Id] = {}
        for vid, variable in self._variables.items():
            if role := roles.guess_role(variable.name, "variables"):
                self._roles.setdefault(role, vid)
        self._role_of = {vid: role for role, vid in self._roles.items()}

    def lines(self, id: str | None, link: Mapping[str, Any], encoding: str | None) -> Iterator[str]:
        model, software = (tidy(each)[:80] for each in (self._dictionary.model, self._dictionary.software))
        yield comment(
            f"Written by `eap discover` from {model or 'a tool'}, software {software or 'unknown'}."
        )
        yield "# It runs as it is. Each `# role:` is a guess from a name: remove the # where it is right."
        yield f"id: {scalar(id or model or 'TOOL')}" + (
            "" if id else "  # its name in topics; make it unique"
        )
        yield f"link: {scalar(link)}"
        if encoding:
            yield f"encoding: {scalar(encoding)}"
        elif not all(
            (each.name or "").isascii() for part in self._dictionary.parts.values() for each in part
        ):
            yield "# Some names are not ASCII. If they look wrong, run again with --encoding gbk, euc-kr, big5, ..."
        if formats := self._formats():
            yield f"formats: {scalar(formats)}  # as the tool writes its own ids"
        for section, write in (("variables", self._variable_lines), ("events", self._event_lines)):
            yield from ("", *self._gaps(section), f"{section}:", *write())
        yield from ("", *self._gaps("alarms"), "alarms:", "  enable: all", *self._alarm_lines(), "")
        yield comment("It lists no recipes (S7F19)." if not self._recipes else "Its recipes:")
        yield from (comment(f"- {name}") for name in self._recipes or ())

    def _formats(self) -> dict[str, str]:
        found = {}
        for section, kind in _ID_KINDS.items():
            ids = list(self._variables if section == "variables" else self._dictionary.by_id(section))
            if ids:
                found[kind] = _id_format(self._survey.id_formats(SECTIONS[section]), ids).name
        # One width in every list is likely the only one that it takes, for report and trace ids too.
        if len(found) > 1 and len(set(found.values())) == 1 and "A" not in found.values():
            found = {"default": next(iter(found.values()))}
        return {kind: name for kind, name in found.items() if name != "U4"}

    def _gaps(self, section: str) -> Iterator[str]:
        for part in SECTIONS[section]:
            if error := self._survey.missing.get(part):
                slow = " If it is only slow, raise --patience." if isinstance(error, Ignored) else ""
                yield comment(f"The tool gives no {part} list: {error}.{slow}")
            if count := self._survey.unreadable[part]:
                stream, function = REQUESTS[part]
                yield comment(
                    f"{count} entries of S{stream}F{function + 1} have no readable id, and are left out."
                )
        if any(part in self._survey.missing for part in SECTIONS[section]):
            yield comment(f"Add what is missing from the vendor's list: eap import FILE --as {section}")

    def _variable_lines(self) -> Iterator[str]:
        title = None
        for kind, variable in self._dictionary.variables():
            if kind != title:
                title = kind
                yield comment(_TITLES[kind], "  ")
            if self._variables[variable.id] is variable:
                yield from self._variable(kind, variable)
            else:
                owner = self._names[variable.id]
                yield comment(
                    f"Left out: {variable.name} has the id {variable.id}, and so has {owner}.", "  "
                )
        if self._unlisted:
            yield comment("Variables of events that no list names", "  ")
        for variable in self._unlisted.values():
            yield from self._variable("data", variable)

    def _variable(self, kind: Kind, variable: Entry) -> Iterator[str]:
        keys: dict[str, Any] = {"id": variable.id, "unit": tidy(variable.unit)}
        keys["format"] = None if variable.format == "L" else variable.format
        if kind == "constant":
            keys["constant"] = True
            low, high = variable.min, variable.max
            numeric = variable.format and Format[variable.format] not in TEXTS
            if (
                numeric
                and all(type(each) in (int, float) and math.isfinite(each) for each in (low, high))
                and low < high
            ):
                keys |= {"min": low, "max": high}
        name = self._names[variable.id]
        yield from entry(name, keys, _renaming(name, variable), self._role_of.get(variable.id))

    def _event_lines(self) -> Iterator[str]:
        names = unique_names({id: each.name for id, each in self._events.items()}, "CEID")
        for event in self._dictionary.parts.get("events", ()):
            if self._events[event.id] is not event:
                yield comment(
                    f"Left out: {event.name} has the id {event.id}, and so has {names[event.id]}.", "  "
                )
                continue
            role = roles.guess_role(event.name, "events")
            needed = [self._roles[each] for each in roles.needs(role) if each in self._roles]
            report = [self._names[vid] for vid in dict.fromkeys([*needed, *event.variables])]
            name = names[event.id]
            yield from entry(name, {"id": event.id, "report": report}, _renaming(name, event), role)

    def _alarm_lines(self) -> Iterator[str]:
        alarms = self._dictionary.by_id("alarms")
        if alarms:
            yield "  texts:"
        for alid, alarm in alarms.items():
            yield f"    {scalar(alid)}: {scalar(tidy(alarm.name) or f'Alarm {alid}')}"


def _renaming(name: str, listed: Entry) -> str:
    return f"the tool calls it {listed.name[:200]!a}" if listed.name and listed.name != name else ""


def _id_format(seen: set[Format], ids: list[Id]) -> Format:
    """A tool that mixes widths takes any, so the usual one will do."""
    numbers = [id for id in ids if isinstance(id, int)]
    if numbers and seen and seen <= TEXTS:
        return Format.A
    own = list(seen) if len(seen) == 1 and seen <= INTEGERS else []
    for format in (*own, Format.U4, Format.I4, Format.U8, Format.I8):
        try:
            array(format, *numbers)
        except EncodeError:
            continue
        return format
    return Format.A
