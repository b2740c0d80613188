"""A tool's `alarms`."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from eap.config.checks import check_id
from eap.config.fields import Section, Severity
from eap.config.ids import ById, KeysAreIds, ToolsId, ToolsIds
from eap.config.problems import Problem
from eap.config.tool import ToolConfig
from eap.config.tree import Map
from eap.secs.shapes import id_key


def _alarm_choice(value: Any) -> Any:
    words = {"all": None, "true": None, "yes": None, "none": (), "false": (), "no": ()}
    if isinstance(value, str):
        if value.lower() not in words and not value[:1].isdigit():
            raise ValueError(f"`{value}` is not understood. Write all, none, or a list of ids like [1, 2].")
        return words.get(value.lower(), value)
    return value


class Alarms(Section):
    enable: Annotated[ToolsIds | None, BeforeValidator(_alarm_choice)] = None
    """None stands for all."""
    texts: ById[str] = {}
    severities: Annotated[dict[Annotated[ToolsId, AfterValidator(id_key)], Severity], KeysAreIds] = {}


class Keys(Section):
    alarms: Alarms = Alarms()


def check(tool: ToolConfig, tree: Map) -> Iterator[Problem]:
    for alid in tool.of(Alarms).enable or ():
        yield from check_id(tool, tree, ("alarms", "enable"), "alid", alid)
