"""Establishing communications: either side first, or both at once."""

from typing import Final

from eap.host.arrival import ACCEPTED, Answer, Arrival, Handlers
from eap.host.tool import Tool
from eap.link.errors import Aborted, NotUnderstood, ReplyTimeout, TransactionFailed
from eap.secs.errors import SecsError
from eap.secs.items import Item, L
from eap.tasks import wait_for_event


async def establish(tool: Tool) -> None:
    tool.record.update(stage="S1F13")
    # On its own, so that an S1F13 from the tool ends the wait for the answer to ours.
    tool.spawn(_keep_asking(tool))
    await tool.communicating.wait()


async def _keep_asking(tool: Tool) -> None:
    while not tool.communicating.is_set():
        problem = await _ask(tool)
        if problem is None:
            _established(tool)
        elif not tool.communicating.is_set():
            tool.record.update(problem=problem)
            tool.log.warning("communications are not established", stage="S1F13", why=problem)
            await wait_for_event(tool.communicating, tool.config.link.t5)


async def _ask(tool: Tool) -> str | None:
    """What stands in the way, if anything."""
    fix = "Is GEM communication enabled on the tool?"
    try:
        reply = await tool.ask(1, 13, L())
        ack = tool.config.ack("COMMACK", reply)
    except (TransactionFailed, SecsError) as error:
        if isinstance(error, NotUnderstood) and error.function == 1:
            return f"{error}. Set `link.device_id` to the tool's; it is {tool.config.link.device_id} now."
        if tool.communicating.is_set() or await _answers_s1f1(tool):
            return None
        return f"{error}. {fix}" + (" Is `link.device_id` right?" if isinstance(error, ReplyTimeout) else "")
    if not ack.accepted:
        return f"the tool said no (S1F14 {ack}). {fix}"
    _note_model(tool, reply.items[1] if reply and len(reply.items) > 1 else None)
    return None


async def _answers_s1f1(tool: Tool) -> bool:
    """Tools from before GEM have no S1F13."""
    try:
        _note_model(tool, await tool.ask(1, 1))
    except Aborted:
        pass  # off line, but there
    except (TransactionFailed, SecsError):
        return False
    return True


def _note_model(tool: Tool, item: Item | None) -> None:
    if item and len(item.items) >= 2:
        model, software = ((tool.values().text(each) or "")[:80] or None for each in item.items[:2])
        tool.record.update(model=model, software=software)


def _established(tool: Tool) -> None:
    if not tool.communicating.is_set():
        tool.communicating.set()
        tool.record.update(communicating=True, problem=None)


async def _on_establish(tool: Tool, arrival: Arrival) -> Answer:
    _note_model(tool, arrival.item)
    # At first this is only the tool's half of a crossing. Later, it has lost us for a while.
    if tool.record.status.stage in ("ready", "on-line", "set-up"):
        tool.restart_requested.set()
        tool.greetings, tool.absences = tool.greetings + 1, tool.absences + 1
        tool.record.note_gap("link")
        tool.record.update(stage="on-line")  # at once: it may have spooled, and no command may pass that
        if tool.session.channel.has_blocks:
            tool.record.doubts.new_connection()  # a serial line has no other sign of one
    tool.may_be_spooling.set()
    _established(tool)
    return Answer(L(ACCEPTED, L()))


async def _on_are_you_there(tool: Tool, arrival: Arrival) -> Answer:
    """A heartbeat, an old tool's greeting, or its operator putting it on line."""
    tool.note_activity()
    tool.may_be_spooling.set()
    _established(tool)
    return Answer(L())


MESSAGES: Final[Handlers] = {(1, 13): _on_establish, (1, 65): _on_establish, (1, 1): _on_are_you_there}
