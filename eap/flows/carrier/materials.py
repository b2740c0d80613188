"""The cell's materials and jigs, and what their tools are told of them."""

from eap.events.model import Event
from eap.flows.carrier.work import Work
from eap.flows.flow import Heard
from eap.flows.materials import Material, Stock


def register(work: Work, order: Material) -> None:
    _publish(work, Stock(work.state.materials).register(order, work.layout.tool))


def hear(work: Work, heard: Heard) -> None:
    stock, counts_itself = (
        Stock(work.state.materials),
        work.layout.configs[heard.tool].variable_with("material_used"),
    )
    if heard.reading.event.type == "substrate.completed" and not counts_itself:
        _publish(work, stock.use(heard.tool, 1))
    _publish(work, stock.hear(heard.reading, heard.tool))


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


def out_of_time(work: Work) -> list[str]:
    stock = Stock(work.state.materials)
    if at := stock.next_change(work.now):
        work.waits.passed(at)  # to be woken then
    return stock.out_of_time(work.now)


def _publish(work: Work, events: list[Event]) -> None:
    for each in events:
        work.publish(each.type, next(iter(work.runs("running")), None), **each.data)
