"""Each substrate's way through the station's cells: where, when, which side, which values."""

from typing import Any, Final

import msgspec

from eap.events.arguments import Arguments
from eap.store.store import Store

MAX_STEPS: Final = 5000

_INDEX: Final = "substrate_events (substrate, sequence)"
_KEPT: Final = ("lot", "carrier", "port", "slot", "process_job", "recipe", "side", "module", "step", "values")


class History(Arguments):
    substrate: str


def note(store: Store, substrate: str, sequence: int) -> None:
    store.writer.add(_INDEX, (substrate, sequence))


async def history(store: Store, substrate: str) -> list[dict[str, Any]]:
    """Oldest first; of a very long one, the newest part."""
    await store.writer.commit()
    joined = "substrate_events JOIN events USING (sequence)"
    sql = f"SELECT payload FROM {joined} WHERE substrate = ? ORDER BY sequence DESC LIMIT ?"
    steps = []
    for (payload,) in reversed(await store.rows(sql, substrate, MAX_STEPS)):
        event = msgspec.json.decode(payload)
        data = event["data"]
        when = {
            "time": data.get("tool_time") or event["time"],
            "sequence": event["sequence"],
            "type": event["type"],
        }
        steps.append(
            when | {"cell": data["tool"], "tool": data.get("from")} | {key: data.get(key) for key in _KEPT}
        )
    return steps
