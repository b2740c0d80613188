"""Reads and checks the station's `cells`."""

import pkgutil
from collections.abc import Collection, Mapping
from typing import Any, Final

from eap.config.problems import Problem, suggest
from eap.config.tool import ToolConfig
from eap.config.tree import Map, locate
from eap.config.validation import validate
from eap.flows.flow import Flow
from eap.flows.settings import CellConfig

FLOWS: Final = {
    "carrier": "eap.flows.carrier.flow:CarrierFlow",
    "test_cell": "eap.flows.test_cell.flow:TestCellFlow",
}
"""By the name under `flow`. One is imported only for a cell that has it, since it needs certain capabilities."""


def flow_class(name: str) -> type[Flow[Any]]:
    found: type[Flow[Any]] = pkgutil.resolve_name(FLOWS[name])
    return found


def load_cells(
    section: Map, tools: Mapping[str, ToolConfig], tool_ids: Collection[str], problems: list[Problem]
) -> dict[str, CellConfig]:
    """`tool_ids` also has those whose files have problems."""
    cells: dict[str, CellConfig] = {}
    driven_by: dict[str, str] = {}
    for name, tree in section.items():
        place = section.places[name]
        if name in tool_ids:
            problems.append(
                Problem(place, f"`{name}` is also a tool, and they would share topics. Rename one.")
            )
        flow = str(tree.get("flow", "")) if isinstance(tree, Map) else ""
        if flow not in FLOWS:
            problems.append(Problem(place, f"the cell `{name}` has no known `flow`. {suggest(flow, FLOWS)}"))
            continue
        try:
            cell = validate(flow_class(flow).settings_type, tree, problems)
        except ImportError as error:
            problems.append(
                Problem(place, f"a {flow} cell needs {error.name}, which this installation lacks.")
            )
            continue
        if cell is None:
            continue
        cells[name] = cell
        for part, id in cell.parts.items():
            if id not in tool_ids:
                problems.append(
                    Problem(locate(tree, [part]), f"there is no tool `{id}`. {suggest(id, tool_ids)}")
                )
            elif driven_by.setdefault(id, name) != name:
                text = f"{id} is also in the cell `{driven_by[id]}`. Only one flow may drive a tool."
                problems.append(Problem(locate(tree, [part]), text))
        if all(id in tools for id in cell.parts.values()):
            problems += (Problem(locate(tree, [key]), text) for key, text in cell.lacks(tools))
    return cells
