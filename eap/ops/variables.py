"""Ops on status variables, equipment constants and limits."""

from collections.abc import Sequence
from typing import Annotated, Any

from msgspec import Meta

from eap.config.commands import check_range
from eap.events.columns import column, read_column
from eap.ops.op import Arguments, Call, Failure, Refusal, op, outcome
from eap.secs.acks import Ack, read_ack
from eap.secs.errors import EncodeError
from eap.secs.items import B, Format, Item, L
from eap.secs.shapes import Id, elements, fields, read_code, read_id
from eap.secs.typed import array_item, from_typed


class Variables(Arguments):
    variables: list[Id] = []


def named_values(call: Call, names: Sequence[Id], reply: Item | None, what: str) -> dict[str, Any]:
    config, reader = call.record.config, call.tool.values()
    items = elements(reply, what)
    if len(items) != len(names):
        raise Failure(
            f"the tool gave {len(items)} values for {len(names)} variables", reader.read(reply or L())
        )
    return {
        str(name): read_column(column(config, name), item, reader, config.timezone)
        if isinstance(name, str)
        else reader.read(item)
        for name, item in zip(names, items, strict=True)
    }


def _or_all(call: Call, names: list[Id], *, constants: bool) -> list[Id]:
    """An empty list would get every value of the tool, with no way to name them."""
    declared = call.record.config.variables
    names = names or [name for name, each in declared.items() if each.constant == constants]
    if not names:
        raise Refusal("name at least one variable")
    return names


@op("status")
async def status(call: Call, arguments: Variables) -> Any:
    names = _or_all(call, arguments.variables, constants=False)
    return named_values(call, names, await call.tool.ask(1, 3, call.vids(names)), "S1F4")


async def _listed(
    call: Call, stream: int, function: int, ids: Item, keys: Sequence[str]
) -> list[dict[str, Any]]:
    reply = await call.tool.ask(stream, function, ids)

    def read() -> list[dict[str, Any]]:
        reader = call.tool.values()
        entries = (fields(each, len(keys), "an entry", least=1) for each in elements(reply, "the reply"))
        return [dict(zip(keys, map(reader.read, entry), strict=True)) for entry in entries]

    return await call.tool.compute(reply, read)


class NameList(Variables):
    data: bool = False


@op("variables")
async def variables(call: Call, arguments: NameList) -> Any:
    return await _listed(
        call, 1, 21 if arguments.data else 11, call.vids(arguments.variables), ("id", "name", "unit")
    )


@op("events")
async def events(call: Call, arguments: Arguments) -> Any:
    found = await _listed(call, 1, 23, L(), ("id", "name", "variables"))
    for each in found:
        vids = each["variables"]
        each["variables"] = vids if isinstance(vids, list) else [] if vids is None else [vids]
    return found


class Constants(Arguments):
    constants: list[Id] = []


@op("constants")
async def constants(call: Call, arguments: Constants) -> Any:
    names = _or_all(call, arguments.constants, constants=True)
    return named_values(call, names, await call.tool.ask(2, 13, call.vids(names)), "S2F14")


@op("constants_list")
async def constants_list(call: Call, arguments: Constants) -> Any:
    return await _listed(
        call, 2, 29, call.vids(arguments.constants), ("id", "name", "min", "max", "default", "unit")
    )


async def _formats(call: Call, names: list[str], stream: int, function: int) -> dict[str, Format]:
    """As declared, or else as the tool itself gives the value."""
    declared = call.record.config.variables
    known = {name: format for name in names if (format := declared[name].format)}
    if missing := [name for name in names if name not in known]:
        current = elements(await call.tool.ask(stream, function, call.vids(list(missing))), "the reply")
        known |= {name: item.format for name, item in zip(missing, current, strict=False) if item.format}
    for name in names:
        if name not in known:
            raise Refusal(
                f"the tool gives no value for `{name}`, so its format is unknown. Declare its `format`."
            )
    return known


def _value(call: Call, name: str, format: Format, value: Any) -> Item:
    config = call.record.config
    try:
        if value is None:
            raise EncodeError("it needs a value")
        item = (
            from_typed(value, config.encoding)
            if isinstance(value, dict)
            else array_item(format, value, config.encoding)
        )
        check_range(config.variables[name].min, config.variables[name].max, item)
    except EncodeError as error:
        raise Refusal(f"`{name}`: {error}") from None
    return item


class ConstantsSet(Arguments):
    values: Annotated[dict[str, Any], Meta(min_length=1)]


@op("constants_set")
async def constants_set(call: Call, arguments: ConstantsSet) -> Any:
    ids = call.vids(list(arguments.values)).items
    formats = await _formats(call, list(arguments.values), 2, 13)
    values = (_value(call, name, formats[name], value) for name, value in arguments.values.items())
    return outcome(read_ack("EAC", await call.tool.ask(2, 15, L(*map(L, ids, values)))))


class Limit(Arguments):
    id: Annotated[int, Meta(ge=0, le=255)]
    lower: float | int | bool | None = None
    upper: float | int | bool | None = None


class LimitsSet(Arguments):
    variable: str
    limits: list[Limit]


@op("limits_set")
async def limits_set(call: Call, arguments: LimitsSet) -> Any:
    """A limit without bounds is removed; an empty list removes all of this variable's."""
    tool, name = call.tool, arguments.variable
    vid = tool.id("vid", call.vid(name))
    format = (await _formats(call, [name], 1, 3))[name]
    entries = []
    for each in arguments.limits:
        bounds = () if each.upper is None and each.lower is None else (each.upper, each.lower)
        entries.append(L(B(each.id), L(*(_value(call, name, format, bound) for bound in bounds))))
    reply = await tool.ask(2, 45, L(tool.data_id(), L(L(vid, L(*entries)))))
    errors = []
    for entry in reply.items[1].items if reply and len(reply.items) > 1 else ():
        _, lvack, limit = fields(entry, 3, "an error of S2F46", least=2)
        ack = (
            Ack("LIMITACK", read_code(limit.items[1], "LIMITACK"))
            if len(limit.items) == 2
            else read_ack("LVACK", lvack)
        )
        errors.append(
            {
                "limit": read_code(limit, "LIMITID") if limit.items else None,
                "code": ack.code,
                "meaning": ack.meaning,
            }
        )
    return outcome(read_ack("VLAACK", reply), errors=errors)


@op("limits")
async def limits(call: Call, arguments: Variables) -> Any:
    config, read = call.record.config, call.tool.values().read
    found: dict[str, Any] = {}
    for entry in elements(await call.tool.ask(2, 47, call.vids(arguments.variables)), "S2F48"):
        vid_item, details = fields(entry, 2, "a variable")
        vid = read_id(vid_item, "VID", config.encoding)
        unit, low, high, defined = fields(details, 4, "its limits", least=0)
        each_limit = (map(read, fields(each, 3, "a limit")) for each in defined.items)
        described = {"unit": read(unit), "min": read(low), "max": read(high)}
        described["limits"] = [dict(zip(("id", "upper", "lower"), each, strict=True)) for each in each_limit]
        found[config.variable_names.get(vid, str(vid))] = described if details.items else None
    return found
