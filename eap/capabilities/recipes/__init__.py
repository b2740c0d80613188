"""Recipes: transfers in every form, the library of their versions, and the check against the approved one."""

from typing import Any, Final

from eap.capabilities.recipes import limit_ops, messages, ops, settings
from eap.capabilities.recipes.changes import Unchecked, keep_checking
from eap.capabilities.recipes.checking import Checks
from eap.capabilities.recipes.library import Library
from eap.config.tool import ToolConfig
from eap.events.reports import Reading
from eap.host.capability import Capability, Step
from eap.secs.shapes import id_key

_CHANGES: Final[dict[Any, str]] = {
    **dict.fromkeys((1, "create", "created"), "created"),
    **dict.fromkeys((2, "modify", "modified", "edit", "edited"), "edited"),
    **dict.fromkeys((3, "delete", "deleted"), "deleted"),
}


def _recipe_changed(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    code = id_key(reading.first("recipe_change"))
    change = _CHANGES.get(code.lower() if isinstance(code, str) else code, code)
    return {"recipe": reading.text("recipe"), "change": change}


def _recipe_selected(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {"recipe": reading.text("selected_recipe" if "selected_recipe" in reading.roles else "recipe")}


CAPABILITY: Final = Capability(
    keys=(settings.Keys,),
    variable_roles=("recipe", "recipe_change", "selected_recipe"),
    first_event_roles=("recipe.changed",),
    event_roles=("recipe.selected",),
    meanings={"recipe.changed": _recipe_changed, "recipe.selected": _recipe_selected},
    states=(Library, Unchecked, Checks),
    messages=messages.MESSAGES,
    start_up=(Step("resetting data sets", messages.reset_data_sets, "last"),),
    while_ready=(keep_checking,),
    ops={**ops.OPS, **limit_ops.OPS},
    publishes=(
        "recipe.checked",
        "recipe.verified",
        "recipe.received",
        "recipe.sent",
        "recipe.missing",
        "recipe.failed",
    ),
)
