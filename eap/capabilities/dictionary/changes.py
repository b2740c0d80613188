"""How a tool's dictionary has changed, and what of its file that breaks."""

from collections.abc import Sequence
from typing import Any, Final

from msgspec.structs import asdict

from eap.config.tool import ToolConfig
from eap.events.dictionary import SECTIONS, Dictionary, Entry
from eap.events.reports import json_id
from eap.secs.shapes import Id, id_key

MAX_LISTED_CHANGES: Final = 100


def changes(old: Dictionary, new: Dictionary, config: ToolConfig) -> dict[str, Any] | None:
    """The data of `dictionary.changed`, or None if the lists that both have are equal."""
    found: dict[str, list[dict[str, Any]]] = {"added": [], "removed": [], "changed": [], "breaks": []}
    shared = old.parts.keys() & new.parts.keys()
    old, new = (
        Dictionary(each.model, each.software, {part: each.parts[part] for part in shared})
        for each in (old, new)
    )
    for section in SECTIONS:
        before, after = old.by_id(section), new.by_id(section)
        found["added"] += [_cite(section, each) for id, each in after.items() if id not in before]
        found["removed"] += [_cite(section, each) for id, each in before.items() if id not in after]
        differences = {
            id: _difference(each, after[id]) for id, each in before.items() if after.get(id, each) != each
        }
        found["changed"] += [
            _cite(section, after[id]) | {"fields": each} for id, each in differences.items() if each
        ]
        moved = {each.name: id for id, each in after.items() if each.name}
        for name, id in _configured(config, section):
            report = config.events[name].report if section == "events" else ()
            reported = [id_key(config.variables[each].id) for each in report]
            if id in before and (why := _harm(section, before[id], after.get(id), moved, reported)):
                used_by = _users(config, name) if section == "variables" else []
                found["breaks"].append(
                    {"section": section, "name": name, "id": json_id(id), "why": why, "used_by": used_by}
                )
    if not any(found.values()):
        return None
    return {
        "model": new.model,
        "software": new.software,
        "before": {"model": old.model, "software": old.software},
        "counts": {key: len(each) for key, each in found.items()},
        **{key: each[:MAX_LISTED_CHANGES] for key, each in found.items()},
    }


def _cite(section: str, entry: Entry) -> dict[str, Any]:
    return {"section": section, "id": json_id(entry.id), "name": entry.name}


def _difference(old: Entry, new: Entry) -> dict[str, dict[str, Any]]:
    before = asdict(old)
    return {
        key: {"before": before[key], "after": value}
        for key, value in asdict(new).items()
        if value != before[key] and (key != "format" or (value and before[key]))
    }


def _configured(config: ToolConfig, section: str) -> list[tuple[str, Id]]:
    if section == "alarms":
        alids = dict.fromkeys(
            map(id_key, [*config.setting("alarms.enable", ()), *config.setting("alarms.texts", {})])
        )
        return [(str(alid), alid) for alid in alids]
    return [
        (name, id)
        for id, name in (config.event_names if section == "events" else config.variable_names).items()
    ]


def _harm(
    section: str, old: Entry, new: Entry | None, ids_by_name: dict[str, Id], reported: Sequence[Id]
) -> str | None:
    renamed = new is None or new.name != old.name
    if renamed and old.name in ids_by_name:
        return f"{old.name} now has the id {ids_by_name[old.name or '']}"
    if new is None:
        return "the tool no longer lists this id"
    if renamed and section != "alarms":
        return f"this id was {old.name}, and is now {new.name}"
    if new.unit != old.unit:
        return f"its unit was {old.unit}, and is now {new.unit}"
    if old.format and new.format and _family(old.format) != _family(new.format):
        return f"its format was {old.format}, and is now {new.format}"
    lost = [vid for vid in reported if vid in old.variables and vid not in new.variables]
    return f"it no longer has the variables {', '.join(map(str, lost[:20]))}" if lost else None


def _family(format: str) -> str:
    """A wider number is the same JSON."""
    return "number" if format[0] in "UIF" else format


def _users(config: ToolConfig, variable: str) -> list[str]:
    events = [f"events.{name}" for name, each in config.events.items() if variable in each.report]
    traces = [
        f"traces.{name}" for name, each in config.setting("traces", {}).items() if variable in each.variables
    ]
    return [*events, *traces][:MAX_LISTED_CHANGES]
