"""A plug-in's ops and messages, as a capability like any other."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, Final, cast

import msgspec
from msgspec.structs import asdict

from eap.events.arguments import Arguments, Refusal
from eap.events.model import to_json
from eap.host.arrival import Answer, Arrival
from eap.host.capability import Capability
from eap.host.op import Call, Failure, Op, Unsure
from eap.host.tool import Tool
from eap.secs.errors import SecsError
from eap.secs.items import Item
from eap.secs.message import Message
from eap.station.plugins.calls import HookCall
from eap.station.plugins.loading import arguments_of, text_of
from eap.station.plugins.runner import Cause, HookFailed, PluginRunner

MAX_UNANSWERED: Final = 64

Hook = Callable[..., Awaitable[Any]]


def as_capability(runner: PluginRunner) -> Capability:
    hooks = runner.plugin.hooks
    return Capability(
        messages={kind: partial(_on_message, runner, hook) for kind, hook in hooks.messages.items()},
        # Not queued: an op's own requests would wait behind it.
        ops={
            name: Op(partial(_on_op, runner, name), arguments_of(hook), "nothing", changes)
            for name, (hook, changes) in hooks.ops.items()
        },
    )


async def _on_op(runner: PluginRunner, name: str, call: Call, arguments: Arguments) -> Any:
    hook, changes = runner.plugin.hooks.ops[name]

    async def run(tool: HookCall) -> Any:
        try:
            return msgspec.Raw(to_json(await hook(tool, **asdict(arguments))))
        except Refusal as refusal:
            if changes and tool.requests:  # `refused` would say that nothing was sent
                raise RuntimeError(f"it refused after it had sent a request: {refusal}") from None
            raise Refusal(text_of(refusal)) from None

    cause = Cause(
        call.record.id, name, call.record.lot, only_reads=None if changes else f"`{name}` only reads"
    )
    try:
        return await runner.call(run, cause, Refusal)
    except HookFailed as failure:
        raise (Unsure if changes else Failure)(str(failure)) from None


class _Unanswered(asyncio.Lock):
    count = 0


async def _on_message(runner: PluginRunner, hook: Hook, tool: Tool, arrival: Arrival) -> Answer:
    """After the message's commit, and beside the tool's next messages, whose acknowledges do not wait for it."""
    message, unanswered = arrival.message, tool[_Unanswered]
    if unanswered.count >= MAX_UNANSWERED:
        raise SecsError(f"the plug-ins are {MAX_UNANSWERED} messages behind")
    history = "the message is from the spool" if arrival.spooled else None
    cause = Cause(tool.record.id, message.name, tool.record.lot, only_reads=history)

    async def make_reply(call: HookCall) -> Message:
        body = await hook(call, arrival.item)
        if not isinstance(body, Item | None):
            raise TypeError("the body of a reply is an Item, or None")
        return message.reply(body)

    async def call_in_turn() -> Message:
        async with unanswered:
            await tool.writer.commit()
            try:
                return cast(Message, await runner.call(make_reply, cause))
            except HookFailed:
                return message.abort()
            finally:
                unanswered.count -= 1

    async def answer(coming: Awaitable[Message]) -> None:
        reply = await coming
        if message.wait:
            await tool.journal(reply)
            tool.session.channel.send(reply)

    unanswered.count += 1
    tool.spawn(answer(runner.finish(call_in_turn(), cause)))
    return Answer(replies_later=True)
