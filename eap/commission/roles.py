"""Guessing roles from the names that vendors use."""

import re
from collections.abc import Mapping
from typing import Final

_START: Final = "(start|started|begin)"
_END: Final = "(end|ended|complete|completed|finish|finished|done)"
_CHANGE: Final = "(change|changed)"
_NUMBER: Final = "(ids?|no|num|numbers?)"

VARIABLES: Final = {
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
}
EVENTS: Final = {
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
    "constant.changed": f"(operator)?(equipmentconstant|ec|constant){_CHANGE}",
    "carrier.id_read": "carrieridread",
    "carrier.slot_map_read": "(carrier)?slotmapread",
    "job.control_created": "controljobcreated?",
    "job.control_completed": f"controljob{_END}",
}
NEEDS: Final = {
    "lot.started": ("lot",),
    "lot.completed": ("lot",),
    "bin.result": ("site", "unit", "hard_bin", "soft_bin"),
    "control.offline": ("control_state",),
    "process.changed": ("process_state",),
    "recipe.changed": ("recipe", "recipe_change"),
    "carrier.id_read": ("carrier", "port"),
    "carrier.slot_map_read": ("carrier", "port", "slot_map"),
    "job.control_created": ("control_job",),
    "job.control_completed": ("control_job",),
}
"""The variables that an event must report for its role to mean something."""


def squeeze(name: str | None) -> str:
    """`GEM_Lot-Start Event` is `lotstart`."""
    return re.sub(r"^gem|event$", "", re.sub(r"[\W_]", "", (name or "").lower()))


def guess_role(name: str | None, patterns: Mapping[str, str]) -> str | None:
    word = squeeze(name)
    return next((role for role, pattern in patterns.items() if re.fullmatch(pattern, word)), None)
