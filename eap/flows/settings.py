"""A cell: tools that work together. Each flow has its own settings."""

from collections.abc import Iterator, Mapping
from typing import Any

from eap.config.fields import Section
from eap.config.tool import ToolConfig


class CellConfig(Section):
    flow: str

    @property
    def parts(self) -> dict[str, str]:
        """The tool that plays each part, by the part's key. One tool may play several."""
        return {}

    def default_commands(self, tool: str) -> Mapping[str, Any]:
        """What the flow sends to this tool where its file declares no command of that name."""
        return {}

    def is_routine(self, tool: str, arguments: Mapping[str, Any]) -> bool:
        """Whether this action comes with each unit, and so would drown the audit trail."""
        return False

    def lacks(self, tools: Mapping[str, ToolConfig]) -> Iterator[tuple[str, str]]:
        """What the flow cannot work without: each as the key to point at, and the problem with its fix."""
        return iter(())


def missing_roles(tool: ToolConfig, event: str, *variables: str) -> Iterator[str]:
    """That the tool has an event with this role, whose report has variables with these."""
    having = {name: each for name, each in tool.events.items() if each.role == event}
    if not having:
        yield f"{tool.id} has no event with the role `{event}`. Give it to one in the tool's file."
    for name, each in having.items():
        reported = {tool.variables[variable].role for variable in each.report}
        for role in variables:
            if role not in reported and tool.setting("setup.reports", False):
                yield f"{tool.id}'s event `{name}` reports no variable with the role `{role}`. Add one to its report."
