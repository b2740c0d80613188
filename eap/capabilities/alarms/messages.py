"""Stream 5: enabling, listing and reporting alarms."""

import asyncio
from typing import Final

from eap.capabilities.alarms import settings
from eap.capabilities.alarms.model import MAX_ACTIVE_ALARMS, read_alarm, read_older_alarm
from eap.capabilities.alarms.state import AlarmState
from eap.clock import now_ms
from eap.events.reports import Reading, json_id
from eap.host.arrival import Answer, Arrival, Handlers, accept, note_form
from eap.host.errors import Ignored, Unsupported
from eap.host.record import ToolRecord
from eap.host.tool import Tool
from eap.secs.errors import SecsError, ShapeError
from eap.secs.items import B, Item, L
from eap.secs.shapes import Id, elements, fields, id_key, read_ids

ENABLE: Final = B(0x80)
DISABLE: Final = B(0)


def every_alarm(tool: Tool) -> Item:
    return Item(tool.config.formats.of("alid"))


async def list_alarms(tool: Tool) -> list[Reading]:
    """Every alarm of the tool, as `alarm.set` or `alarm.cleared`. Raises Unsupported."""
    # The standard asks with an empty array; some tools take only an empty list.
    forms = [every_alarm(tool), L()]
    first, second = reversed(forms) if tool.record[AlarmState].ids_as_list else forms
    try:
        reply = await tool.ask_part(5, 5, first, optional=True)
    except Unsupported:
        reply = await tool.ask_part(5, 5, second, optional=True)
        tool.record[AlarmState].ids_as_list ^= True
    return await read_list(tool, reply)


async def read_list(tool: Tool, reply: Item | None) -> list[Reading]:
    entries = [each for each in elements(reply, "the alarm list") if each.items and each.items[0].data]

    def read() -> list[Reading]:
        return [read_alarm(each, tool.config) for each in entries]

    # A short list is read at once, so that no S5F1 can come between the list and its use.
    return await asyncio.to_thread(read) if len(entries) > 5000 else read()


async def switch_alarms(tool: Tool, aled: Item, alids: list[Id] | None) -> list[Id]:
    """Enable or disable these alarms, or all for None. Gives those that the tool refused."""
    if alids is None:
        try:
            if (await tool.acknowledge_of("ACKC5", 5, 3, L(aled, every_alarm(tool)), optional=True)).accepted:
                return []
        except Unsupported:
            pass
        alids = [each.first("alarm_id") for each in await list_alarms(tool)]
    refused = []
    for alid in alids:
        if not (await tool.verdict_on("ACKC5", 5, 3, L(aled, tool.id("alid", alid)), optional=True)).accepted:
            refused.append(alid)
    return refused


async def enable_alarms(tool: Tool) -> None:
    orders, wanted = tool.record[AlarmState].orders, tool.config.of(settings.Alarms).enable
    if orders.all_alarms is not None:
        wanted = None
    aled = DISABLE if orders.all_alarms is False else ENABLE
    refused = await switch_alarms(tool, aled, None if wanted is None else list(wanted))
    for alid, enable in orders.alarms:
        refused += await switch_alarms(tool, ENABLE if enable else DISABLE, [alid])
    if refused:
        shown = ", ".join(map(str, refused[:20])) + (", ..." if len(refused) > 20 else "")
        tool.record.warn(f"the tool refused to enable alarms {shown} (S5F4). Check `alarms.enable`.")


async def reconcile(tool: Tool) -> None:
    """Publish what was set or cleared while we could not hear it."""
    record, state = tool.record, tool.record[AlarmState]
    if tool.config.of(settings.Alarms).enable == () and not any(each.on_tools_list for each in state.active):
        return
    before = {each.alid: each for each in state.active}
    try:
        actual = await _alarms_set(tool)
    except (Unsupported, SecsError) as error:
        if any(each.on_tools_list for each in state.active):
            fix = "Give its AlarmsSet variable the role `alarms_set`, or end them with `alarm_forget`."
            record.warn(f"the tool cannot say which alarms are still set ({error}). {fix}")
            if isinstance(error, Ignored):
                raise
        return
    # An alarm that the tool has reported since we asked is known better than its list knows it.
    now = {each.alid: each for each in state.active}
    gone = [
        alid
        for alid, each in before.items()
        if now.get(alid) is each and each.on_tools_list and alid not in actual
    ]
    new = [each for alid, each in actual.items() if alid not in before | now and _is_enabled(record, alid)]
    for alid in gone:
        record.publish_all(state.clear(alid, reconciled=True))
    for reading in new:
        reading.event.data["reconciled"] = True
        record.publish_all(record.apply(reading, now_ms()))
    for tell in state.on_confirmed:
        tell([each.alid for each in state.active if each.on_tools_list])
    record.changed()


def _is_enabled(record: ToolRecord, alid: Id) -> bool:
    """Of a disabled alarm we would never hear the end."""
    orders, wanted = record[AlarmState].orders, record.config.of(settings.Alarms).enable
    by_file = wanted is None or id_key(alid) in map(id_key, wanted)
    return dict(orders.alarms).get(alid, by_file if orders.all_alarms is None else orders.all_alarms)


async def _alarms_set(tool: Tool) -> dict[Id, Reading]:
    """By the AlarmsSet variable if there is one: not every tool keeps the set bit of S5F6 true."""
    name = tool.config.variable_with("alarms_set")
    try:
        listed = {json_id(each.first("alarm_id")): each for each in await list_alarms(tool)}
    except (Unsupported, SecsError):
        if name is None:
            raise
        listed = {}
    if name is None:
        return {alid: each for alid, each in listed.items() if each.event.type == "alarm.set"}
    reply = await tool.ask_part(1, 3, tool.ids("vid", [tool.config.variables[name].id]), optional=True)
    alids = [
        json_id(alid)
        for each in elements(reply, "S1F4")
        for alid in read_ids(each, name, tool.config.encoding)
    ]
    roles = {alid: listed[alid].roles if alid in listed else {"alarm_id": [alid]} for alid in alids}
    return {alid: Reading(tool.record.event("alarm.set"), each) for alid, each in roles.items()}


async def _on_alarm(tool: Tool, arrival: Arrival) -> Answer:
    return accept(tool, arrival, read_alarm(arrival.item, tool.config))


async def _on_alarm_block(tool: Tool, arrival: Arrival) -> Answer:
    entries = elements(fields(arrival.item, 2, "S5F71")[1], "its alarms")
    if len(entries) > MAX_ACTIVE_ALARMS:
        raise ShapeError(f"it has more than {MAX_ACTIVE_ALARMS:,} alarms")
    parts = (fields(each, 4, "an alarm", least=2) for each in entries)
    readings = [read_older_alarm(alid, astat, clock, tool.config) for alid, astat, _, clock in parts]
    note_form(tool, arrival)
    return Answer(L(), accept(tool, arrival, *readings).events)


async def _on_older_alarm(tool: Tool, arrival: Arrival) -> Answer:
    alid, astat, clock = fields(arrival.item, 3, "S5F73", least=2)
    note_form(tool, arrival)
    return accept(tool, arrival, read_older_alarm(alid, astat, clock, tool.config))


MESSAGES: Final[Handlers] = {(5, 1): _on_alarm, (5, 71): _on_alarm_block, (5, 73): _on_older_alarm}
