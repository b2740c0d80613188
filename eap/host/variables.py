"""For ops that read or set a tool's variables by their names."""

from collections.abc import Sequence
from typing import Any

from eap.events.arguments import Arguments, Refusal
from eap.events.columns import column, read_column
from eap.host.op import Call, Failure
from eap.secs.errors import EncodeError
from eap.secs.items import Format, Item, L
from eap.secs.shapes import Id, elements, fields
from eap.secs.typed import array_item, check_range, from_typed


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


def named_or_all(call: Call, names: list[Id], *, constants: bool) -> list[Id]:
    """An empty list would get every value of the tool, with no way to name them."""
    declared = call.record.config.variables
    names = names or [name for name, each in declared.items() if each.constant == constants]
    if not names:
        raise Refusal("name at least one variable")
    return names


async def ask_list(
    call: Call, stream: int, function: int, ids: Item, keys: Sequence[str]
) -> list[dict[str, Any]]:
    reply = await call.tool.ask(stream, function, ids)

    def read() -> list[dict[str, Any]]:
        reader = call.tool.values()
        entries = (fields(each, len(keys), "an entry", least=0) for each in elements(reply, "the reply"))
        found = [dict(zip(keys, map(reader.read, entry), strict=True)) for entry in entries]
        # For an id that it does not know, a tool gives an empty list, or the id with nothing else.
        for entry, asked in zip(found, ids.items, strict=False):
            if all(entry[key] is None for key in keys[1:]):
                entry["unknown"] = True
                if entry["id"] is None and len(found) == len(ids.items):
                    entry["id"] = reader.read(asked)
        return found

    return await call.tool.compute(reply, read)


async def formats_of(call: Call, names: list[str], stream: int, function: int) -> dict[str, Format]:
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


def value_item(call: Call, name: str, format: Format, value: Any) -> Item:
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
