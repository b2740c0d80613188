"""Guessing roles from the names that vendors use."""

import re
from functools import cache
from typing import Any, Final

from eap.config.tree import read_yaml
from eap.resources import PROFILES

_START: Final = "(start|started|begin)"
_END: Final = "(end|ended|complete|completed|finish|finished|done)"
_CHANGE: Final = "(change|changed)"
_NUMBER: Final = "(ids?|no|num|numbers?)"

_VARIABLES: Final = {
    "lot": f"(current)?lot({_NUMBER}|name)?",
    "time": "clock|datetime",
    "control_state": "(current)?controlstate",
    "process_state": "(current)?process(ing)?state",
    "alarms_set": "alarmsset",
    "alarm_id": "alarmid|alid",
    "alarm_text": "alarmtext|altx",
    "site": f"sites?{_NUMBER}?",
    "unit": "(unit|part|die)ids?",
    "hard_bin": f"(hard(ware)?|h)bins?{_NUMBER}?",
    "soft_bin": f"(soft(ware)?|s)bins?{_NUMBER}?",
    "sites_loaded": "sitesloaded",
    "carrier": "(carrier|cassette|foup)id",
    "port": f"(load)?port{_NUMBER}|ptn",
    "slot_map": "slotmap",
    "substrate": "(substrate|subst|glass|wafer|panel)id",
    "process_job": "(processjob|prjob|pj)id",
    "control_job": "(controljob|ctrljob|ctljob|cj)id",
    "recipe": "ppchangename",
    "recipe_change": "ppchangestatus",
    "constant": "changedecid|ecidchanged?",
    "limit_variable": "limitvariable",
    "limit_id": "eventlimit",
    "limit_direction": "transitiontype",
}
_EVENTS: Final = {
    "lot.started": f"lot{_START}",
    "lot.completed": f"lot{_END}",
    "bin.result": "(units?|dies?|parts?)binned|bin(ning)?(result|complete|data)",
    "control.offline": "(equipment|controlstate)?offline",
    "control.local": "(controlstate|control|online|controlstateonline)local",
    "control.remote": "(controlstate|control|online|controlstateonline)remote",
    "process.changed": f"(equipment)?process(ing)?state{_CHANGE}",
    "spool.activated": "spool(ing)?activated",
    "spool.deactivated": "spool(ing)?deactivated",
    "recipe.changed": f"(processprogram|pp|recipe){_CHANGE}",
    "recipe.selected": f"(processprogram|pp|recipe)select(ed)?|current(recipe|ppid){_CHANGE}",
    "equipment.module_changed": f"(unit|(process)?module)state{_CHANGE}",
    "constant.changed": f"(operator)?(equipmentconstant|ec|constant){_CHANGE}",
    "limit.crossed": "limit(crossed|zonetransition)",
    "carrier.id_read": "carrieridread",
    "carrier.slot_map_read": "(carrier)?slotmapread",
    "job.control_created": "controljobcreated?",
    "job.control_completed": f"controljob{_END}",
}
_NEEDS: Final = {
    "lot.started": ("lot",),
    "lot.completed": ("lot",),
    "bin.result": ("site", "unit", "hard_bin", "soft_bin"),
    "control.offline": ("control_state",),
    "process.changed": ("process_state",),
    "recipe.changed": ("recipe", "recipe_change"),
    "constant.changed": ("constant",),
    "limit.crossed": ("limit_variable", "limit_id", "limit_direction"),
}


def squeeze(name: str | None) -> str:
    """`GEM_Lot-Start Event` is `lotstart`."""
    return re.sub(r"^gem|event$", "", re.sub(r"[\W_]", "", (name or "").lower()))


@cache
def _standard(section: str) -> dict[str, Any]:
    """The entries of the profile for carriers and jobs, whose names are the fab's."""
    return {squeeze(name): entry for name, entry in read_yaml(PROFILES / "gem300.yaml", [])[section].items()}


def guess_role(name: str | None, section: str) -> str | None:
    word, patterns = squeeze(name), _EVENTS if section == "events" else _VARIABLES
    standard: str | None = _standard(section).get(word, {}).get("role")
    return standard or next((role for role, pattern in patterns.items() if re.fullmatch(pattern, word)), None)


def needs(role: str | None) -> list[str]:
    """The roles of the variables that an event with this role should report."""
    reports = (each.get("report", ()) for each in _standard("events").values() if each.get("role") == role)
    standard = (guess_role(name, "variables") for name in next(reports, ()))
    return [*_NEEDS.get(role or "", ()), *filter(None, standard)]
