"""What the operator's page may offer for a tool or a cell."""

from typing import Any

from eap.station.running_tools import RunningTools


def controls_of(running: RunningTools, id: str) -> dict[str, Any] | None:
    if cell := running.cells.get(id):
        return {"is_cell": True, "ops": cell.ops, "commands": {}, "starts": False, "resumes": False}
    if (host := running.hosts.get(id)) is None:
        return None
    config, ops = host.record.config, host.record.capabilities.ops

    def is_allowed(name: str) -> bool:
        section = ops[name].section
        if section and config.setting(section, None) is None:
            return False
        return not ops[name].changes or ops[name].allowed_by_section or name in config.allow

    return {
        "is_cell": False,
        "ops": list(filter(is_allowed, ops)),
        "commands": {
            name: {
                key: {
                    "text": shape.takes_text and shape.format is not None,
                    "format": None if shape.array or shape.format is None else shape.format.name,
                    "min": shape.min,
                    "max": shape.max,
                    "optional": shape.optional,
                    "choices": shape.choices,
                }
                for key, shape in command.parameters.items()
            }
            for name, command in config.setting("commands", {}).items()
        },
        "starts": bool(config.setting("lots.start", None)),
        "resumes": bool(config.setting("interlock.release", None)),
    }
