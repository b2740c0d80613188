"""Recipe transfers that we start: stream 7, large ones over data sets, and stream 15."""

import contextlib
from typing import Any, Final

from msgspec.structs import replace

from eap.capabilities.recipes.forms import read_recipe, stream_7_body
from eap.capabilities.recipes.library import Recipe, is_near
from eap.capabilities.recipes.settings import Recipes
from eap.host import datasets
from eap.host.errors import GemError, Refused
from eap.host.replies import read_status
from eap.host.tool import Tool
from eap.link.errors import ReplyTimeout
from eap.secs.acks import Ack
from eap.secs.codec import encode
from eap.secs.items import BOOLEAN, Item, L
from eap.secs.shapes import fields

Errors = list[dict[str, Any]]

_ASK_FOR_LARGE: Final = {
    "unformatted": (7, 41, "ACKC7"),
    "formatted": (7, 43, "ACKC7"),
    "stream15": (15, 51, "ACKC15"),
}
_OFFER_LARGE: Final = {
    "unformatted": (7, 37, "ACKC7"),
    "formatted": (7, 39, "ACKC7"),
    "stream15": (15, 49, "ACKC15"),
}
_ASK_FOR: Final = {"unformatted": (7, 5), "formatted": (7, 25), "stream15": (15, 31)}


async def upload(tool: Tool, name: str, form: str, large: bool | None, *, at_once: bool = False) -> Recipe:
    spelled = tool.config.of(Recipes).ppid(name)
    ppid = tool.text(spelled)
    if tool.config.of(Recipes).large if large is None else large:
        stream, function, code = _ASK_FOR_LARGE[form]
        with tool.expecting(("data set", ppid.data)):
            if not (ack := tool.config.ack(code, await tool.ask(stream, function, ppid))).accepted:
                raise Refused(f"S{stream}F{function + 1}", ack)
            await tool.wait_for(("data set", ppid.data), "the tool's offer of the data set (S13F1)")
        recipe = await fetch_large(tool, ppid, form)
    else:
        reply = await tool.ask(*_ASK_FOR[form], ppid, at_once=at_once)
        if (
            form == "stream15"
            and not (ack := read_status(tool, "RMACK", fields(reply, 4, "S15F32")[3])[0]).accepted
        ):
            raise Refused("S15F32", ack)
        if reply is None or not reply.items:
            raise GemError(f"the tool has no recipe `{name}`, or will not give it")
        recipe = read_recipe(tool, form, reply)
    if not is_near(recipe.name, spelled) and form != "stream15":  # a specifier may come back in its full form
        raise GemError(f"we asked for `{name}`, and the tool gave `{recipe.name}`")
    if recipe.is_empty:
        raise GemError(f"the tool gave `{name}` with an empty body")
    return Recipe(name, form, recipe.content, recipe.extra)


async def fetch_large(tool: Tool, ppid: Item, form: str) -> Recipe:
    item = await datasets.fetch_item(tool, ppid)
    return read_recipe(tool, form, L(ppid, item or L()) if form == "unformatted" else item)


def large_data(tool: Tool, recipe: Recipe) -> bytes:
    if recipe.form == "stream15":
        return encode(L(tool.text(recipe.name), tool.data_id(), recipe.extra, recipe.content))
    return encode(stream_7_body(tool, recipe) if recipe.form == "formatted" else recipe.content)


async def download(tool: Tool, recipe: Recipe, large: bool | None) -> tuple[Ack, Errors | None]:
    """The tool's code, and the errors of its verification; None where there was none."""
    recipe = replace(recipe, name=tool.config.of(Recipes).ppid(recipe.name))
    ppid = tool.text(recipe.name)
    large = tool.config.of(Recipes).large if large is None else large
    with tool.expecting(("verified", recipe.name.strip().casefold())):
        if large:
            stream, function, code = _OFFER_LARGE[recipe.form]
            with datasets.offered(tool, ppid, large_data(tool, recipe)):
                offer = L(ppid, BOOLEAN(True)) if stream == 15 else ppid
                if (ack := tool.config.ack(code, await tool.ask(stream, function, offer))).accepted:
                    await datasets.until_fetched(tool, ppid)
        elif recipe.form == "stream15":
            reply = await tool.ask(
                15, 27, L(tool.data_id(), BOOLEAN(True), ppid, recipe.extra, recipe.content)
            )
            ack, errors = read_status(tool, "RMACK", fields(reply, 3, "S15F28")[2])
            return ack, errors or None
        else:
            function = 23 if recipe.form == "formatted" else 3
            ack = tool.config.ack("ACKC7", await tool.ask(7, function, stream_7_body(tool, recipe)))
        if ack.accepted and tool.config.of(Recipes).verifies and (large or recipe.form == "formatted"):
            with contextlib.suppress(ReplyTimeout):
                return ack, await tool.wait_for(
                    ("verified", recipe.name.strip().casefold()), "the verification"
                )
    return ack, None
