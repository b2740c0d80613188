"""Ops on the tables of inspection and review tools."""

import asyncio
from typing import Annotated, Any, Final

import msgspec
from msgspec import Meta
from msgspec.structs import replace

from eap.capabilities.tables.messages import keep, load
from eap.capabilities.tables.stored import Entry, Packed, StoredTables, pack
from eap.config.fields import Section
from eap.events.arguments import Arguments, Refusal
from eap.host.op import Call, Failure, Ops
from eap.host.replies import checked_status
from eap.secs import tables
from eap.secs.codec import encode
from eap.secs.errors import EncodeError
from eap.secs.items import U4, A, Format, Item, L
from eap.secs.shapes import fields
from eap.secs.tables import Table, TableError
from eap.secs.typed import array_item, from_typed

OPS: Final = Ops()


Number = Annotated[int, Meta(ge=0, lt=2**53)]
Text = Annotated[str, Meta(min_length=1, max_length=200)]

# E30.1 fixes these, so an MES can write plain numbers.
_FORMATS: Final = dict.fromkeys(("COORDX", "COORDY", "XTENTX", "XTENTY"), Format.F4) | {
    "ELEMENTID": Format.I4
}


class Tables(Section):
    tblcmd: bool = True


class Keys(Section):
    tables: Tables = Tables()


async def _entry(call: Call, id: int) -> Entry:
    found = await StoredTables(call.record.store).find(1, id=id)
    if not found:
        raise Refusal(f"there is no table {id} at this station. The `tables` op lists a tool's.")
    return found[0]


def _kept(call: Call, packed: Packed, direction: str, pages: int | None = None) -> Entry:
    entry, event = keep(call.record, packed, direction, pages)
    call.record.publish_all([event])
    return entry


class Listing(Arguments):
    lot: str | None = None
    substrate: str | None = None
    type: str | None = None
    name: str | None = None
    limit: Annotated[int, Meta(ge=1, le=1000)] = 100


@OPS.reading("tables", needs="nothing")
async def list_tables(call: Call, arguments: Listing) -> Any:
    found = await StoredTables(call.record.store).find(
        tool=call.record.id, **msgspec.structs.asdict(arguments)
    )
    return [each.public() for each in found]


class Read(Arguments):
    table: Number
    offset: Number = 0
    limit: Annotated[int, Meta(ge=1, le=10_000)] = 1000


@OPS.reading("table_read", needs="nothing")
async def table_read(call: Call, arguments: Read) -> Any:
    entry = await _entry(call, arguments.table)
    rows = await StoredTables(call.record.store).rows(entry, arguments.offset, arguments.limit)
    return entry.public() | {"offset": arguments.offset, "values": rows}


class Fetch(Arguments):
    type: Text
    name: Text
    columns: list[Text] = []
    keys: list[Any] = []


@OPS.reading("table_fetch")
async def table_fetch(call: Call, arguments: Fetch) -> Any:
    tool, config = call.tool, call.record.config
    if arguments.columns and arguments.keys:
        raise Refusal("by the standard a request names columns or keys, not both")
    head = tables.head(
        tool.data_id(), tool.text(arguments.type), tool.text(arguments.name), config.of(Tables).tblcmd
    )
    wanted = L(*map(tool.text, arguments.columns)), from_typed(arguments.keys, config.encoding)
    *parts, status = fields(await tool.ask(13, 15, L(*head, *wanted)), 6, "S13F16")
    checked_status(tool, "TBLACK", status)
    try:
        packed = await asyncio.to_thread(lambda: pack(tables.checked(*parts), config.encoding))
    except TableError as error:
        raise Failure(f"the tool's table is misshapen: {error}") from None
    # A part must never be served to the tool, or changed by it, as if it were the whole.
    if arguments.columns or arguments.keys:
        packed.summary["name"] += " (part)"
    return _kept(call, packed, "in").public()


class Send(Arguments):
    table: Number | None = None
    type: Text | None = None
    name: Text | None = None
    attributes: dict[str, Any] = {}
    columns: list[Text] = []
    rows: list[list[Any]] | None = None
    keys: list[Any] = []
    push: bool = True


def _cell(column: str, value: Any, encoding: str) -> Item:
    format = _FORMATS.get(column.upper())
    plain = format is not None and not isinstance(value, dict)
    return array_item(format, value, encoding) if format and plain else from_typed(value, encoding)


def _written(given: Send, encoding: str) -> Table:
    rows = []
    for number, row in enumerate(given.rows or (), 1):
        if len(row) != len(given.columns):
            raise Refusal(f"row {number} has {len(row)} values for {len(given.columns)} columns")
        try:
            rows.append(
                L(*(_cell(column, value, encoding) for column, value in zip(given.columns, row, strict=True)))
            )
        except EncodeError as error:
            raise Refusal(f"row {number}: {error}") from None
    sizes = {
        "NumRows": len(rows),
        "NumCols": len(given.columns),
        "DataLength": sum(len(encode(row)) for row in rows),
    }
    attributes = L(*(L(A(name), U4(size)) for name, size in sizes.items()))
    return tables.checked(L(), L(), attributes, L(*(A(each, encoding) for each in given.columns)), L(*rows))


def _composed(stored: Table | None, given: Send, encoding: str) -> Table:
    try:
        if stored is None:
            table = _written(given, encoding)
        else:
            keys = from_typed(given.keys, encoding).items
            table = tables.select(stored, [A(each, encoding) for each in given.columns], keys)
    except TableError as error:
        raise Refusal(str(error)) from None
    attributes = {tables.key_of(each.items[0]): each for each in table.attributes.items}
    attributes |= {
        name: L(A(name, encoding), from_typed(each, encoding)) for name, each in given.attributes.items()
    }
    return replace(
        table,
        type=A(given.type, encoding) if given.type else table.type,
        name=A(given.name, encoding) if given.name else table.name,
        attributes=L(*attributes.values()),
    )


@OPS.changing("table_send", needs="nothing")
async def table_send(call: Call, arguments: Send) -> Any:
    record, encoding = call.record, call.record.config.encoding
    written = arguments.rows is not None and arguments.type and arguments.name and not arguments.keys
    if not (written if arguments.table is None else arguments.rows is None):
        raise Refusal("give either `table`, or `type`, `name`, `columns` and `rows`")
    if arguments.push and (call.connected is None or record.status.stage != "ready"):
        raise Refusal(
            "the tool is not ready. With `push: false` the table is kept until the tool asks for it."
        )
    source = None if arguments.table is None else await _entry(call, arguments.table)
    table = await asyncio.to_thread(
        _composed, await load(record, source) if source else None, arguments, encoding
    )
    packed = await asyncio.to_thread(pack, table, encoding)
    if source and not arguments.columns and not arguments.keys:
        entry = _kept(call, replace(packed, pages=[]), "out", source.pages)
    else:
        entry = _kept(call, packed, "out")
    if not arguments.push:
        return {"table": entry.id}
    tool = call.tool
    head = tables.head(tool.data_id(), table.type, table.name, record.config.of(Tables).tblcmd)
    reply = await tool.ask_large(13, 13, L(*head, *tables.content(table)))
    result = checked_status(tool, "TBLACK", reply, table=entry.id)
    record.publish("table.sent", table=entry.id, type=entry.type, name=entry.name)
    return result
