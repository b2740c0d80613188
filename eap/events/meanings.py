"""What the roles of GEM's own events add to their data."""

from collections.abc import Callable
from typing import Any, Final

from eap.config.roles import INSPECTION_ROLES
from eap.config.tool import ToolConfig
from eap.events.equipment import equipment_state
from eap.events.programs import read_categories
from eap.events.reports import Reading
from eap.secs.shapes import id_key

_DIRECTIONS: Final = {0: "rising", 1: "falling"}
_CHANGES: Final = {1: "created", 2: "edited", 3: "deleted"}


def _coded(reading: Reading, role: str, names: dict[Any, str]) -> Any:
    code = id_key(reading.first(role))
    return names.get(code, code)


def _limit_crossed(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {
        "variable": _coded(reading, "limit_variable", config.variable_names),
        "limit": reading.first("limit_id"),
        "direction": _coded(reading, "limit_direction", _DIRECTIONS),
    }


def _recipe_changed(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    name = reading.first("recipe")
    return {
        "recipe": None if name is None else str(name),
        "change": _coded(reading, "recipe_change", _CHANGES),
    }


def _material_moved(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {"carrier": reading.first("carrier"), "port": reading.first("port")}


def _inspected(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    substrate = reading.first("substrate")
    return {} if substrate is None else {"substrate": str(substrate)}


MEANINGS: Final[dict[str, Callable[[Reading, ToolConfig], dict[str, Any]]]] = {
    **{f"material.{move}": _material_moved for move in ("load_ready", "loaded", "unload_ready", "unloaded")},
    **dict.fromkeys(INSPECTION_ROLES, _inspected),
    "bin.counted": lambda reading, config: {"categories": read_categories(reading.roles)},
    "equipment.changed": lambda reading, config: {"state": equipment_state(reading)},
    "limit.crossed": _limit_crossed,
    "recipe.changed": _recipe_changed,
    "constant.changed": lambda reading, config: {
        "constant": _coded(reading, "constant", config.variable_names)
    },
}
