"""The retained `description`: a tool as its YAML describes it."""

import hashlib
from typing import Any

from eap.config.tool import ToolConfig, Variable
from eap.events.model import to_json


def _variable(variable: Variable) -> dict[str, Any]:
    return variable.model_dump(exclude_defaults=True) | (
        {"format": variable.format.name} if variable.format else {}
    )


def describe(tool: ToolConfig) -> dict[str, Any]:
    sections = {
        "description": tool.description,
        "variables": {name: _variable(each) for name, each in tool.variables.items()},
        "events": {name: each.model_dump(exclude_none=True) for name, each in tool.events.items()},
        "alarms": {str(alid): {"id": alid, "text": text} for alid, text in tool.alarms.texts.items()},
        "traces": {name: each.model_dump(exclude_none=True) for name, each in tool.traces.items()},
    }
    return {"tool": tool.id, "revision": hashlib.sha256(to_json(sections)).hexdigest()[:16], **sections}
