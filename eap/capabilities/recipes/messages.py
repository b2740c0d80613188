"""Recipe transfers that the tool starts. What it sends is kept, never approved; it gets only what is."""

from collections.abc import Coroutine
from typing import Any, Final

from eap.capabilities.recipes import transfers
from eap.capabilities.recipes.forms import read_name, read_recipe, stream_7_body
from eap.capabilities.recipes.library import Library, Recipe
from eap.capabilities.recipes.settings import Recipes
from eap.host import datasets
from eap.host.arrival import ACCEPTED, TOO_LONG, Answer, Arrival, Handlers, mark
from eap.host.errors import GemError, Offline
from eap.host.replies import read_status
from eap.host.tool import Tool
from eap.link.errors import TransactionFailed
from eap.secs.datasets import TransferRefused
from eap.secs.errors import SecsError
from eap.secs.items import INTEGERS, B, L
from eap.secs.shapes import elements, fields

MAX_TRANSFERS: Final = 8
_NOT_FOUND, _NO_SPACE, _BAD_LENGTH, _NO_PERMISSION = B(4), B(2), B(2), B(1)


class _Connection:
    transfers = 0
    is_reset = False


async def reset_data_sets(tool: Tool) -> None:
    """Close what an earlier connection left open."""
    if tool.config.of(Recipes).large and not tool[_Connection].is_reset:
        tool[_Connection].is_reset = True
        await tool.ask_part(13, 9, optional=True)


def _form(arrival: Arrival) -> str:
    return "formatted" if arrival.message.function in (23, 25, 39, 43) else "unformatted"


async def _on_inquiry(tool: Tool, arrival: Arrival) -> Answer:
    length = arrival.item.items[-1] if arrival.item and arrival.item.items else arrival.item
    size = max(length.numbers, default=0) if length and length.format in INTEGERS else 0
    return (
        Answer(_NO_SPACE, refusal=TOO_LONG) if size > tool.config.limits.message_bytes else Answer(ACCEPTED)
    )


async def _on_sent(tool: Tool, arrival: Arrival) -> Answer:
    recipe = await arrival.compute(lambda: read_recipe(tool, _form(arrival), arrival.item))
    if recipe.is_empty:
        return Answer(_BAD_LENGTH, refusal="the recipe is empty")
    tool.record[Library].add(recipe, "tool")
    return Answer(ACCEPTED, [tool.record.event("recipe.received", **_about(recipe))])


async def _on_asked(tool: Tool, arrival: Arrival) -> Answer:
    """S7F5 and S7F25, and S7F41 and S7F43 for large ones."""
    name, large = read_name(tool, arrival.item), arrival.message.function > 40
    recipe = await tool.record[Library].get(tool.config.of(Recipes).name_of(name))
    if recipe is None or recipe.is_empty or (recipe.form == "formatted") != (_form(arrival) == "formatted"):
        missing = tool.record.event("recipe.missing", recipe=name, form=_form(arrival))
        return Answer(_NOT_FOUND if large else L(), [missing])
    recipe = Recipe(name, _form(arrival), recipe.content, recipe.extra)
    if not large:
        return Answer(stream_7_body(tool, recipe), [tool.record.event("recipe.sent", **_about(recipe))])
    return _in_background(tool, name, _send_large(tool, recipe))


async def _on_offered(tool: Tool, arrival: Arrival) -> Answer:
    name = read_name(tool, arrival.item)
    return _in_background(tool, name, _receive_large(tool, name, _form(arrival)))


async def _send_large(tool: Tool, recipe: Recipe) -> None:
    ppid = tool.text(recipe.name)
    with datasets.offered(tool, ppid, transfers.large_data(tool, recipe)):
        if not (
            ack := tool.config.ack("ACKC13", fields(await tool.ask(13, 1, L(ppid)), 2, "S13F2")[1])
        ).accepted:
            raise TransferRefused("S13F2", ack)
        await datasets.until_fetched(tool, ppid)
    tool.record.publish("recipe.sent", **_about(recipe))


async def _receive_large(tool: Tool, name: str, form: str) -> None:
    # Some tools follow their offer with an S13F1.
    with tool.expecting(("data set", tool.text(name).data)):
        recipe = await transfers.fetch_large(tool, tool.text(name), form)
    if recipe.is_empty:
        raise GemError("the recipe is empty")
    tool.record[Library].add(recipe, "tool")
    tool.record.publish("recipe.received", **_about(recipe))


def _in_background(tool: Tool, name: str, work: Coroutine[Any, Any, None]) -> Answer:
    """Our own primaries wait for a commit, so the answer given here goes out before the first of them."""

    async def guarded() -> None:
        tool[_Connection].transfers += 1
        try:
            await work
        except (GemError, Offline, TransactionFailed, TransferRefused, SecsError) as error:
            tool.record.publish("recipe.failed", recipe=name, error=str(error) or "the tool is off line")
        finally:
            tool[_Connection].transfers -= 1

    if tool[_Connection].transfers >= MAX_TRANSFERS:
        work.close()
        return Answer(_NO_PERMISSION, refusal=f"{MAX_TRANSFERS} transfers are under way")
    tool.spawn(guarded())
    return Answer(ACCEPTED)


async def _on_verified(tool: Tool, arrival: Arrival) -> Answer:
    name, read = read_name(tool, arrival.item), tool.values()
    if arrival.message.stream == 15:
        ack, errors = read_status(tool, "RMACK", fields(arrival.item, 3, "the message")[2])
        errors = errors or (
            [] if ack.accepted else [{"code": ack.code, "meaning": ack.meaning, "text": None}]
        )
    else:
        errors = []
        for entry in elements(fields(arrival.item, 2, "the message", least=1)[1], "the errors"):
            code, step, text = fields(entry, 3, "an error", least=1)
            if (ack := tool.config.ack("ACKC7A", code)).code:
                errors.append(
                    {
                        "code": ack.code,
                        "meaning": ack.meaning,
                        "step": read.read(step),
                        "text": read.text(text),
                    }
                )
    event = tool.record.event("recipe.verified", recipe=name, errors=errors)
    mark(tool, arrival, event)
    if not arrival.spooled:
        tool.announce(("verified", name.casefold()), errors)
    return Answer(None, [event])


def _about(recipe: Recipe) -> dict[str, Any]:
    return {"recipe": recipe.name, "form": recipe.form, "hash": recipe.hash}


MESSAGES: Final[Handlers] = {
    **dict.fromkeys([(7, 1), (7, 29), (15, 1)], _on_inquiry),
    **dict.fromkeys([(7, 3), (7, 23)], _on_sent),
    **dict.fromkeys([(7, 5), (7, 25), (7, 41), (7, 43)], _on_asked),
    **dict.fromkeys([(7, 37), (7, 39)], _on_offered),
    **dict.fromkeys([(7, 27), (15, 53)], _on_verified),
}
