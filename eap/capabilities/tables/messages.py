"""Tables from and to a tool. All work on their rows is done off the event loop."""

import asyncio
from typing import Any, Final

from eap.capabilities.tables.stored import Entry, Packed, StoredTables, pack, unpack
from eap.clock import now_ms
from eap.events.model import Event, to_json
from eap.host.arrival import ACCEPTED, TOO_LONG, Answer, Arrival, Handlers
from eap.host.record import ToolRecord
from eap.host.tool import Tool
from eap.secs import tables
from eap.secs.codec import encode
from eap.secs.errors import ShapeError
from eap.secs.items import B, Item, L
from eap.secs.shapes import fields, read_int
from eap.secs.tables import Table, TableError

_NO_SPACE: Final = 2


def _origin(attributes: dict[str, Any]) -> list[str | None]:
    """Lot and substrate, from attributes of their own or from E30.1's "Substrate Header"."""
    header = attributes.get("Substrate Header")
    header = [*header, None] if isinstance(header, list) else [None, None]
    found = (attributes.get("LotID") or header[0], attributes.get("SubstrateID") or header[1])
    return [str(each) if isinstance(each, str | int) else None for each in found]


def keep(record: ToolRecord, packed: Packed, direction: str, pages: int | None = None) -> tuple[Entry, Event]:
    """The caller must journal the event before any other: its sequence is the table's id."""
    id, summary = record.journal.sequence + 1, packed.summary
    lot, substrate = _origin(summary["attributes"])
    entry = Entry(
        *(id, record.id, direction, now_ms(), lot or record.lot, substrate),
        type=summary["type"],
        name=summary["name"],
        pages=pages or id,
        head=packed.head,
        summary=to_json(summary).decode(),
    )
    StoredTables(record.store).add(entry, packed.pages)
    return entry, Event("table.stored", entry.public())


async def load(record: ToolRecord, entry: Entry) -> Table:
    return await asyncio.to_thread(unpack, entry.head, await StoredTables(record.store).items(entry))


async def _latest(tool: Tool, type: Item, name: Item) -> tuple[Entry, Table]:
    named = {"type": tool.values().text(type) or "", "name": tool.values().text(name) or ""}
    found = await StoredTables(tool.record.store).find(1, tool=tool.record.id, **named)
    if not found:
        raise TableError(
            tables.UNKNOWN_TABLE, f"there is no table {named['name']} of the type {named['type']}"
        )
    return found[0], await load(tool.record, found[0])


async def _on_inquiry(tool: Tool, arrival: Arrival) -> Answer:
    length = read_int(fields(arrival.item, 3, "S13F11")[2], "DATALENGTH")
    return (
        Answer(B(_NO_SPACE), refusal=TOO_LONG)
        if length > tool.config.limits.message_bytes
        else Answer(ACCEPTED)
    )


async def _on_table(tool: Tool, arrival: Arrival) -> Answer:
    try:
        table, command = await arrival.compute(lambda: tables.read_sent(arrival.item))
        if command != tables.WHOLE:
            _, old = await _latest(tool, table.type, table.name)
            table = await asyncio.to_thread(tables.merge, old, table, command)
    except ShapeError as error:
        refusal = error if isinstance(error, TableError) else TableError(tables.BAD_ELEMENT, str(error))
        return Answer(tables.acknowledge(refusal), [tool.record.event("table.refused", error=str(error))])
    _, event = keep(tool.record, await asyncio.to_thread(pack, table, tool.config.encoding), "in")
    return Answer(tables.acknowledge(), [event])


async def _on_request(tool: Tool, arrival: Arrival) -> Answer:
    type, name, columns, keys = tables.read_request(arrival.item)
    named = {"type": tool.values().text(type), "name": tool.values().text(name)}

    def reply(table: Table) -> bytes:
        return encode(
            L(type, name, *tables.content(tables.select(table, columns, keys)), tables.acknowledge())
        )

    try:
        entry, table = await _latest(tool, type, name)
        body = await asyncio.to_thread(reply, table)
    except TableError as error:
        missing = tool.record.event("table.missing", **named, error=str(error))
        return Answer(L(type, name, L(), L(), L(), tables.acknowledge(error)), [missing])
    return Answer(encoded=body, events=[tool.record.event("table.sent", table=entry.id, **named)])


MESSAGES: Final[Handlers] = {(13, 11): _on_inquiry, (13, 13): _on_table, (13, 15): _on_request}
