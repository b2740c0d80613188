"""Ops that read a tool's status variables, and its lists of variables and events."""

from typing import Any, Final

from eap.events.arguments import Arguments
from eap.host.capability import Capability
from eap.host.op import Call, Ops
from eap.host.variables import Variables, ask_list, named_or_all, named_values
from eap.secs.items import L

OPS: Final = Ops()


@OPS.reading("status")
async def status(call: Call, arguments: Variables) -> Any:
    names = named_or_all(call, arguments.variables, constants=False)
    return named_values(call, names, await call.tool.ask(1, 3, call.vids(names)), "S1F4")


class NameList(Variables):
    data: bool = False


@OPS.reading("variables")
async def variables(call: Call, arguments: NameList) -> Any:
    return await ask_list(
        call, 1, 21 if arguments.data else 11, call.vids(arguments.variables), ("id", "name", "unit")
    )


@OPS.reading("events")
async def events(call: Call, arguments: Arguments) -> Any:
    found = await ask_list(call, 1, 23, L(), ("id", "name", "variables"))
    for each in found:
        vids = each["variables"]
        each["variables"] = vids if isinstance(vids, list) else [] if vids is None else [vids]
    return found


CAPABILITY: Final = Capability(ops=OPS)
