"""Ops on alarms."""

from typing import Annotated, Any, Final, Literal

from msgspec import Meta

from eap.capabilities.alarms import messages
from eap.capabilities.alarms.state import AlarmState
from eap.events.arguments import Arguments, Refusal
from eap.events.reports import json_id
from eap.host.op import Call, Ops, outcome
from eap.secs.acks import Ack
from eap.secs.shapes import Id, id_key

OPS: Final = Ops()


class Listing(Arguments):
    enabled: bool = False


@OPS.reading("alarms")
async def list_alarms(call: Call, arguments: Listing) -> Any:
    tool = call.tool
    found = (
        await messages.read_list(tool, await tool.ask(5, 7))
        if arguments.enabled
        else await messages.list_alarms(tool)
    )
    return [
        {
            "alid": json_id(each.first("alarm_id")),
            "category": each.first("alarm_category") & 0x7F,
            "text": each.first("alarm_text"),
            "set": each.event.type == "alarm.set",
        }
        for each in found
    ]


class Choice(Arguments):
    alarms: Literal["all"] | Annotated[list[Id], Meta(min_length=1)]


async def _switch(call: Call, choice: Choice, *, enable: bool) -> Any:
    alids = None if isinstance(choice.alarms, str) else choice.alarms
    call.tool.ids("alid", alids or ())  # refuses an id that does not fit, before the first is sent
    refused = await messages.switch_alarms(call.tool, messages.ENABLE if enable else messages.DISABLE, alids)
    # Kept, or the next reconnect would undo it.
    if alids is None:
        call.record.order(all_alarms=enable, alarms=())
    else:
        switched = dict(call.record[AlarmState].orders.alarms) | {
            each: enable for each in alids if each not in refused
        }
        call.record.order(alarms=tuple(switched.items()))
    return outcome(Ack("ACKC5", 1 if refused else 0), refused=refused)


@OPS.changing("alarms_enable")
async def enable(call: Call, arguments: Choice) -> Any:
    return await _switch(call, arguments, enable=True)


@OPS.changing("alarms_disable")
async def disable(call: Call, arguments: Choice) -> Any:
    return await _switch(call, arguments, enable=False)


class Forget(Arguments):
    alid: Id


@OPS.changing("alarm_forget", needs="nothing")
async def forget(call: Call, arguments: Forget) -> Any:
    """For a tool that cannot say what is set. Nothing goes to the tool."""
    alid = json_id(id_key(arguments.alid))
    if not (events := call.record[AlarmState].clear(alid, reconciled=True)):
        raise Refusal(f"the alarm {alid} is not set")
    call.record.publish_all(events)
    return {"alid": alid}
