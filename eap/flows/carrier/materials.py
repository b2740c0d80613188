"""Materials and jigs: their usage, against the warning and the limit that the MES gives."""

from typing import Final

from eap.events.arguments import Refusal
from eap.flows.carrier.orders import Material
from eap.flows.carrier.state import Usage
from eap.flows.carrier.tracking import text
from eap.flows.carrier.work import Work
from eap.flows.flow import Heard

MAX_MATERIALS: Final = 500


def register(work: Work, order: Material) -> None:
    before = work.state.materials.get(order.material)
    mounted_on = before.mounted_on if before else None
    usage = Usage(
        order.used, order.warning, order.limit, mounted_on, told=False, counts_down=order.counts_down
    )
    if before is None and not _make_room(work):
        raise Refusal(f"{MAX_MATERIALS} materials are mounted already")
    work.state.materials[order.material] = usage
    _judge(work, order.material, usage)


def hear(work: Work, heard: Heard) -> None:
    reading, materials = heard.reading, work.state.materials
    type, id, used = reading.event.type, text(reading, "material"), reading.first("material_used")
    counts_itself = work.layout.configs[heard.tool].variable_with("material_used")
    if type == "substrate.completed" and not counts_itself:
        for each_id, each in materials.items():
            if each.mounted_on == heard.tool:
                each.used += -1 if each.counts_down else 1
                _judge(work, each_id, each)
    if id is None or not type.startswith("material.") or not (id in materials or _make_room(work)):
        return
    usage = materials.setdefault(id, Usage())
    if type == "material.mounted":
        # The MES knows its life so far; the tool, at this point, does not.
        usage.mounted_on, usage.told = heard.tool, usage.limit is None and usage.warning is None
    elif isinstance(used, int | float):
        usage.used = used
    if type == "material.unmounted":
        usage.mounted_on = None
    if type in ("material.warning", "material.limit"):
        usage.level = "limit" if type == "material.limit" or usage.level == "limit" else "warning"
    _judge(work, id, usage)


def tell_tools(work: Work) -> None:
    """By the command with the role `material_usage`, whose parameters are the id, usage, warning and limit."""
    for id, usage in work.state.materials.items():
        if (
            usage.told
            or usage.mounted_on is None
            or usage.mounted_on not in work.layout.links
            or not work.is_ours(usage.mounted_on)
        ):
            continue
        usage.told = True
        for name, command in work.layout.configs[usage.mounted_on].setting("commands", {}).items():
            if command.role == "material_usage":
                values = zip(command.parameters, (id, usage.used, usage.warning, usage.limit), strict=False)
                parameters = {key: value for key, value in values if value is not None}
                work.send(usage.mounted_on, "passed_on", None, "command", name=name, parameters=parameters)


def worn_out(work: Work) -> list[str]:
    return [id for id, each in work.state.materials.items() if each.mounted_on and each.level == "limit"]


def _judge(work: Work, id: str, usage: Usage) -> None:
    def is_at(mark: float | None) -> bool:
        return mark is not None and (usage.used <= mark if usage.counts_down else usage.used >= mark)

    reached = "limit" if is_at(usage.limit) else "warning" if is_at(usage.warning) else None
    if reached and reached != usage.level and usage.level != "limit":
        usage.level = "limit" if reached == "limit" else "warning"
        running = next(iter(work.runs("running")), None)
        work.publish(
            f"material.{reached}",
            running,
            material=id,
            used=usage.used,
            warning=usage.warning,
            limit=usage.limit,
        )


def _make_room(work: Work) -> bool:
    materials = work.state.materials
    spare = next((id for id, each in materials.items() if each.mounted_on is None), None)
    if len(materials) >= MAX_MATERIALS and spare:
        del materials[spare]
    return len(materials) < MAX_MATERIALS
