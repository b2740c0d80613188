"""Ops on carriers and ports (stream 3, E87)."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Final, Literal

from msgspec import Meta

from eap.capabilities.gem300.settings import Gem300
from eap.events.arguments import Arguments, Refusal
from eap.host.control import read_states
from eap.host.op import Call, Ops, outcome
from eap.host.replies import read_attributes, read_status
from eap.host.tool import Tool
from eap.secs.errcodes import read_errors
from eap.secs.gem300 import ACCESSING_STATES, SUBSTRATE_STATES, VERIFICATION_STATES, access_mode_of
from eap.secs.items import U1, Item, L
from eap.secs.shapes import elements, fields, id_key
from eap.secs.typed import from_typed

OPS: Final = Ops()


Port = Annotated[int, Meta(ge=1, le=255)]
Ports = Annotated[list[Port], Meta(min_length=1)]
Mode = Literal["manual", "auto"]

_UNKNOWN_INSTANCE, _UNKNOWN_ATTRIBUTE = 3, 4
_CARRIER_ATTRIBUTES: Final = (
    "CarrierIDStatus",
    "SlotMapStatus",
    "CarrierAccessingStatus",
    "SlotMap",
    "LocationID",
)


def word(tool: Tool, standard: str) -> Item:
    return tool.text(tool.config.of(Gem300).spell(standard))


def named_values(tool: Tool, values: Mapping[str, Any]) -> Item:
    return L(
        *(L(word(tool, name), from_typed(value, tool.config.encoding)) for name, value in values.items())
    )


async def read_all(tool: Tool, type: str, attributes: tuple[str, ...]) -> list[tuple[str, list[Any]]]:
    """These attributes of every object of a type. Read on the loop, so that no later event can pass the answer."""
    spelled = [tool.config.of(Gem300).spell(each) for each in attributes]
    # A tool that lacks one of them may give nothing at all. Naming none asks for all that it has.
    for names in (spelled, []):
        request = L(
            tool.text(tool.config.of(Gem300).specifier), word(tool, type), L(), L(), L(*map(tool.text, names))
        )
        found, status = fields(await tool.ask_part(14, 1, request, optional=True), 2, "S14F2")
        ack, errors = read_status(tool, "OBJACK", status)
        codes = {each["code"] for each in errors}
        if found.items or _UNKNOWN_ATTRIBUTE not in codes:
            break
    if not found.items and codes != {_UNKNOWN_INSTANCE}:  # that is how some say "none"
        outcome(ack, errors=errors)
    listed = []
    for each in elements(found, "the objects"):
        id, pairs = fields(each, 2, "an object", least=1)
        by_lower = {name.lower(): value for name, value in read_attributes(tool, pairs).items()}
        listed.append((tool.values().text(id) or "", [by_lower.get(name.lower()) for name in spelled]))
    return listed


def state_name(names: Mapping[int, str], code: Any) -> str | None:
    key = None if isinstance(code, list | dict) else id_key(code)
    if isinstance(key, str):  # in words, such as EXECUTING or WAITING_FOR_START
        word = re.sub("[ -]", "_", key.lower()).partition("_for_")[0]
        return word if word in names.values() else None
    return None if key is None else names.get(key)


async def _act(tool: Tool, function: int, *parts: Item) -> Any:
    ack, errors = read_status(tool, "CAACK", await tool.ask_part(3, function, L(*parts)))
    return outcome(ack, errors=errors)


@OPS.reading("carriers")
async def carriers(call: Call, arguments: Arguments) -> Any:
    found: dict[str, dict[str, Any]] = {}
    for id, values in await read_all(call.tool, "Carrier", _CARRIER_ATTRIBUTES):
        id_status, map_status, accessing, slot_map, location = values
        facts = {
            "id_status": state_name(VERIFICATION_STATES, id_status),
            "slot_map_status": state_name(VERIFICATION_STATES, map_status),
            "accessing": state_name(ACCESSING_STATES, accessing),
            "slot_map": slot_map,
            "location": location,
        }
        if found.setdefault(id, facts) is not facts:
            found[id].setdefault("namesakes", []).append(facts)
    return found


@OPS.reading("substrates")
async def substrates(call: Call, arguments: Arguments) -> Any:
    found = await read_all(call.tool, "Substrate", ("SubstProcState",))
    return {id: state_name(SUBSTRATE_STATES, state) for id, (state,) in found}


@OPS.reading("states")
async def states(call: Call, arguments: Arguments) -> Any:
    """Read afresh where the tool has variables for them. The tool's state then shows them too."""
    tool, status, names = call.tool, call.record.status, call.record.config.of(Gem300).access_modes
    await read_states(tool)
    modes: list[Any] = []
    for item in (
        elements(await tool.ask_part(1, 3, call.vids(list(names)), optional=True), "S1F4") if names else ()
    ):
        value = tool.values().read(item)
        modes += value if isinstance(value, list) else [value]
    return {
        **{key: getattr(status, key) for key in ("control", "process_state", "equipment_state")},
        "access_modes": {
            port: mode for port, each in enumerate(modes[:255], 1) if (mode := access_mode_of(each))
        },
    }


class CarrierAction(Arguments):
    action: Annotated[str, Meta(min_length=1, max_length=80)]
    carrier: str = ""
    port: Port | None = None
    attributes: dict[str, Any] = {}


@OPS.changing("carrier_action")
async def carrier_action(call: Call, arguments: CarrierAction) -> Any:
    tool = call.tool
    if not arguments.carrier and arguments.port is None:
        raise Refusal("give a `carrier` or a `port`")
    where = (tool.text(arguments.carrier), U1() if arguments.port is None else U1(arguments.port))
    return await _act(
        tool,
        17,
        tool.data_id(),
        word(tool, arguments.action),
        *where,
        named_values(tool, arguments.attributes),
    )


class PortAction(Arguments):
    port: Port
    action: str
    parameters: dict[str, Any] = {}


@OPS.changing("port_action")
async def port_action(call: Call, arguments: PortAction) -> Any:
    tool = call.tool
    return await _act(
        tool, 25, word(tool, arguments.action), U1(arguments.port), named_values(tool, arguments.parameters)
    )


class PortService(Arguments):
    port: Port
    in_service: bool


@OPS.changing("port_service")
async def port_service(call: Call, arguments: PortService) -> Any:
    action, parameters = "ChangeServiceStatus", {"ServiceStatus": {"U1": int(arguments.in_service)}}
    if call.record.config.of(Gem300).port_service == "action":
        action, parameters = "InService" if arguments.in_service else "OutOfService", {}
    return await port_action(call, PortAction(port=arguments.port, action=action, parameters=parameters))


class AccessMode(Arguments):
    mode: Mode
    ports: Literal["all"] | Ports


@OPS.changing("access_mode")
async def access_mode(call: Call, arguments: AccessMode) -> Any:
    tool, ports = call.tool, () if isinstance(arguments.ports, str) else arguments.ports
    reply = await tool.ask_part(3, 27, L(U1(arguments.mode == "auto"), L(*map(U1, ports))))
    errors = []
    for entry in reply.items[1].items if reply and len(reply.items) > 1 else ():
        port, *pair = fields(entry, 3, "an error of S3F28", least=2)
        errors += [
            {"port": tool.values().read(port), **each} for each in read_errors(L(*pair), tool.values())
        ]
    return outcome(tool.config.ack("CAACK", reply), errors=errors)


class PortGroup(Arguments):
    name: str
    mode: Mode
    ports: Ports


@OPS.changing("port_group")
async def port_group(call: Call, arguments: PortGroup) -> Any:
    tool = call.tool
    return await _act(
        tool, 21, tool.text(arguments.name), U1(arguments.mode == "auto"), L(*map(U1, arguments.ports))
    )


class PortGroupAction(Arguments):
    name: str
    action: str
    parameters: dict[str, Any] = {}


@OPS.changing("port_group_action")
async def port_group_action(call: Call, arguments: PortGroupAction) -> Any:
    tool = call.tool
    return await _act(
        tool,
        23,
        word(tool, arguments.action),
        tool.text(arguments.name),
        named_values(tool, arguments.parameters),
    )
