"""The tool's clock."""

from datetime import UTC, datetime
from typing import Final

from eap.gem.arrival import Answer, Arrival, Handlers
from eap.gem.errors import Refused, Unsupported
from eap.gem.tool import Tool
from eap.secs.items import A, Item
from eap.secs.times import write_time


def time_item(tool: Tool) -> Item:
    return A(write_time(datetime.now(UTC), tool.config.setup.time_format, tool.config.timezone))


async def set_clock(tool: Tool) -> None:
    if not tool.config.setup.clock:
        return
    try:
        await tool.expect_accepted("TIACK", 2, 31, time_item(tool), optional=True)
    except (Refused, Unsupported) as error:
        fix = "Check `setup.time_format`, or set `setup.clock: false`."
        tool.record.warn(f"the tool's clock is not set ({error}). {fix}")


async def _on_time_request(tool: Tool, arrival: Arrival) -> Answer:
    return Answer(time_item(tool))


HANDLERS: Final[Handlers] = {(2, 17): _on_time_request}
