"""The tool's clock."""

from datetime import UTC, datetime
from typing import Final

from eap.gem.arrival import Answer, Arrival, Handlers
from eap.gem.errors import Refused, Unsupported
from eap.gem.tool import Tool
from eap.secs.items import A, Item
from eap.secs.times import TimeForm, write_time

_FORMS_BY_LENGTH: Final[dict[int, TimeForm]] = {12: "short", 16: "long"}


def time_item(tool: Tool, moment: datetime | None = None, form: TimeForm | None = None) -> Item:
    return A(write_time(moment or datetime.now(UTC), form or tool.time_form, tool.config.timezone))


async def ask_time(tool: Tool) -> str:
    return tool.values().text(await tool.ask(2, 17) or A("")) or ""


async def set_clock(tool: Tool) -> None:
    if not tool.config.setup.clock:
        return
    try:
        try:
            await tool.expect_accepted("TIACK", 2, 31, time_item(tool), optional=True)
        except Refused:
            # It may want another form, and its own clock shows which.
            own = await tool.ask_part(2, 17, optional=True)
            form = _FORMS_BY_LENGTH.get(own.count, "extended") if own and own.count >= 12 else tool.time_form
            if form == tool.time_form:
                raise
            tool.time_form = form
            await tool.expect_accepted("TIACK", 2, 31, time_item(tool), optional=True)
    except (Refused, Unsupported) as error:
        fix = "Check `setup.time_format`, or set `setup.clock: false`."
        tool.record.warn(f"the tool's clock is not set ({error}). {fix}")


async def _on_time_request(tool: Tool, arrival: Arrival) -> Answer:
    return Answer(time_item(tool))


HANDLERS: Final[Handlers] = {(2, 17): _on_time_request}
