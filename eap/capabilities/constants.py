"""Equipment constants."""

from typing import Annotated, Any, Final

from msgspec import Meta

from eap.events.arguments import Arguments
from eap.host.capability import Capability
from eap.host.op import Call, Ops, outcome
from eap.host.variables import ask_list, formats_of, named_or_all, named_values, value_item
from eap.secs.acks import read_ack
from eap.secs.items import L
from eap.secs.shapes import Id

OPS: Final = Ops()


class Constants(Arguments):
    constants: list[Id] = []


@OPS.reading("constants")
async def constants(call: Call, arguments: Constants) -> Any:
    names = named_or_all(call, arguments.constants, constants=True)
    return named_values(call, names, await call.tool.ask(2, 13, call.vids(names)), "S2F14")


@OPS.reading("constants_list")
async def constants_list(call: Call, arguments: Constants) -> Any:
    return await ask_list(
        call, 2, 29, call.vids(arguments.constants), ("id", "name", "min", "max", "default", "unit")
    )


class ConstantsSet(Arguments):
    values: Annotated[dict[str, Any], Meta(min_length=1)]


@OPS.changing("constants_set")
async def constants_set(call: Call, arguments: ConstantsSet) -> Any:
    ids = call.vids(list(arguments.values)).items
    formats = await formats_of(call, list(arguments.values), 2, 13)
    values = (value_item(call, name, formats[name], value) for name, value in arguments.values.items())
    return outcome(read_ack("EAC", await call.tool.ask(2, 15, L(*map(L, ids, values)))))


CAPABILITY: Final = Capability(
    variable_roles=("constant",),
    first_event_roles=("constant.changed",),
    meanings={
        "constant.changed": lambda reading, config: {
            "constant": reading.named("constant", config.variable_names)
        }
    },
    ops=OPS,
)
