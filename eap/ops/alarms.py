"""Ops on alarms and recoverable exceptions."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from eap.events.reports import json_id
from eap.gem import alarms, exceptions
from eap.ops.op import Arguments, Call, Refusal, judged, op, outcome
from eap.secs.acks import Ack
from eap.secs.items import L
from eap.secs.shapes import Id, fields, id_key


class Listing(Arguments):
    enabled: bool = False


@op("alarms")
async def list_alarms(call: Call, arguments: Listing) -> Any:
    tool = call.tool
    found = (
        await alarms.read_list(tool, await tool.ask(5, 7))
        if arguments.enabled
        else await alarms.list_alarms(tool)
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
    refused = await alarms.switch_alarms(call.tool, alarms.ENABLE if enable else alarms.DISABLE, alids)
    # Kept, or the next reconnect would undo it.
    if alids is None:
        call.record.order(all_alarms=enable, alarms=())
    else:
        switched = dict(call.record.orders.alarms) | {each: enable for each in alids if each not in refused}
        call.record.order(alarms=tuple(switched.items()))
    return outcome(Ack("ACKC5", 1 if refused else 0), refused=refused)


@op("alarms_enable")
async def enable(call: Call, arguments: Choice) -> Any:
    return await _switch(call, arguments, enable=True)


@op("alarms_disable")
async def disable(call: Call, arguments: Choice) -> Any:
    return await _switch(call, arguments, enable=False)


class Forget(Arguments):
    alid: Id


@op("alarm_forget", "nothing")
async def forget(call: Call, arguments: Forget) -> Any:
    """For a tool that cannot say what is set. Nothing goes to the tool."""
    alid = json_id(id_key(arguments.alid))
    if all(each.alid != alid for each in call.record.alarms):
        raise Refusal(f"the alarm {alid} is not set")
    alarms.publish_found(call.record, [alarms.bare(call.record, "alarm.cleared", alid)])
    return {"alid": alid}


class Abort(Arguments):
    exception: str


class Recovery(Abort):
    action: str


def _recovery_outcome(call: Call, reply: Any) -> Any:
    return judged(*exceptions.read_status(call.tool, fields(reply, 2, "the reply")[1]))


@op("exception_recover")
async def recover(call: Call, arguments: Recovery) -> Any:
    tool = call.tool
    return _recovery_outcome(
        call, await tool.ask(5, 13, L(tool.text(arguments.exception), tool.text(arguments.action)))
    )


@op("exception_abort")
async def abort_recovery(call: Call, arguments: Abort) -> Any:
    return _recovery_outcome(call, await call.tool.ask(5, 17, call.tool.text(arguments.exception)))
