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
_CHANGES: Final[dict[Any, str]] = {
    **dict.fromkeys((1, "create", "created"), "created"),
    **dict.fromkeys((2, "modify", "modified", "edit", "edited"), "edited"),
    **dict.fromkeys((3, "delete", "deleted"), "deleted"),
}


def _coded(reading: Reading, role: str, names: dict[Any, str]) -> Any:
    code = id_key(reading.first(role))
    return names.get(code, code)


def _text(value: Any) -> str | None:
    return None if value is None else str(value)


def _worded(reading: Reading, config: ToolConfig, role: str) -> Any:
    """The role's value, as the word from its variable's `names` if it has one."""
    code = reading.first(role)
    reported = (config.variables.get(name) for name in reading.event.data["values"])
    names = (each.names.items() for each in reported if each and each.role == role)
    return next((word for pairs in names for key, word in pairs if id_key(key) == id_key(code)), code)


def _limit_crossed(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {
        "variable": _coded(reading, "limit_variable", config.variable_names),
        "limit": reading.first("limit_id"),
        "direction": _coded(reading, "limit_direction", _DIRECTIONS),
    }


def _recipe_changed(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    code = id_key(reading.first("recipe_change"))
    change = _CHANGES.get(code.lower() if isinstance(code, str) else code, code)
    return {"recipe": _text(reading.first("recipe")), "change": change}


def _recipe_selected(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {
        "recipe": _text(reading.first("selected_recipe" if "selected_recipe" in reading.roles else "recipe"))
    }


def _module_changed(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {"module": reading.first("module"), "state": _worded(reading, config, "module_state")}


def _maintenance_due(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {
        "module": reading.first("module"),
        "item": _worded(reading, config, "maintenance_item"),
        "value": reading.first("maintenance_value"),
        "limit": reading.first("maintenance_limit"),
    }


def _port_type_changed(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {role: _worded(reading, config, role) for role in ("port_type", "previous_port_type")}


def _substrates_counted(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {"substrate_count": reading.first("substrate_count")}


def _material_moved(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {"carrier": reading.first("carrier"), "port": reading.first("port")}


def _material_worn(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {"material": reading.first("material")}


def _inspected(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    substrate = reading.first("substrate")
    return {} if substrate is None else {"substrate": str(substrate)}


MEANINGS: Final[dict[str, Callable[[Reading, ToolConfig], dict[str, Any]]]] = {
    **{f"material.{move}": _material_moved for move in ("load_ready", "loaded", "unload_ready", "unloaded")},
    **dict.fromkeys(("material.warning", "material.limit"), _material_worn),
    **dict.fromkeys(INSPECTION_ROLES, _inspected),
    "bin.counted": lambda reading, config: {"categories": read_categories(reading.roles)},
    "equipment.changed": lambda reading, config: {"state": equipment_state(reading)},
    "limit.crossed": _limit_crossed,
    "recipe.changed": _recipe_changed,
    "recipe.selected": _recipe_selected,
    "equipment.module_changed": _module_changed,
    "maintenance.limit_reached": _maintenance_due,
    "port.type_changed": _port_type_changed,
    **dict.fromkeys(("substrate.departed", "substrate.arrived"), _substrates_counted),
    "constant.changed": lambda reading, config: {
        "constant": _coded(reading, "constant", config.variable_names)
    },
}
