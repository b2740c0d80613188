"""An example plug-in: it tells the MES when a lot's yield falls well below what its tool usually makes.

Write `plugins: [yield_watch]` in a station file. Or copy this file beside it, and write `plugins: [yield_watch.py]`.
"""

from statistics import median
from typing import Any

from eap.plugin import Event, Plugin, Tool

KEPT_LOTS = 20
LEAST_LOTS = 3
LEAST_UNITS = 10
DROP = 0.05

plugin = Plugin("yield_watch")


@plugin.on_event("lot.completed")
async def compare(tool: Tool, event: Event) -> None:
    found = event.data.get("yield")
    is_repeat = "redelivered" in event.data or "repeated" in event.data
    if is_repeat or found is None or event.data.get("units", 0) < LEAST_UNITS:
        return
    earlier = tool.state.get("yields", [])
    if len(earlier) >= LEAST_LOTS and found < (usual := median(earlier)) - DROP:
        tool.publish("yield_dropped", found=found, usual=usual)
    tool.state["yields"] = [*earlier, found][-KEPT_LOTS:]


@plugin.op("usual_yield", changes=False)
async def usual_yield(tool: Tool) -> dict[str, Any]:
    yields = tool.state.get("yields", [])
    return {"lots": len(yields), "median": median(yields) if yields else None}
