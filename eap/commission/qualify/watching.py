"""The scenarios that the tool or its operator starts. They are judged by all that came during the run."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Final

from eap.commission.qualify.bench import Bench, Check, Exchange, NotTried, require
from eap.commission.qualify.reading import exactly, identity
from eap.secs.errors import ShapeError
from eap.secs.items import TEXTS, Format, Item
from eap.secs.shapes import Id, elements, fields, read_id


def _no_body(item: Item | None) -> None:
    require(item is None, "S1F1 should have no body")


def _event(item: Item | None) -> None:
    _, ceid, reports = exactly(item, 3, "S6F11")
    read_id(ceid, "CEID")
    for report in elements(reports, "the reports"):
        elements(exactly(report, 2, "a report")[1], "the values of a report")


def _alarm(item: Item | None) -> None:
    alcd, alid, text = exactly(item, 3, "S5F1")
    read_id(alid, "ALID")
    require(
        alcd.format is Format.B and alcd.count == 1 and text.format in TEXTS,
        "ALCD should be one byte, and ALTX a text",
    )


def _terminal(item: Item | None) -> None:
    require(exactly(item, 2, "S10F1")[1].format in TEXTS | {Format.B}, "S10F1 holds no text")


async def seen(name: str, judge: Callable[[Item | None], object], how: str, bench: Bench) -> str:
    arrivals = list(bench.heard[name])
    if not arrivals:
        raise NotTried(f"no {name} came. {how}")
    for each in arrivals:
        bench.evidence[:] = [each]
        require(each.received.error is None, f"an {name} is unreadable: {each.received.error}")
        judge(each.received.item)
        require(each.message.wait, f"{name} asks for no reply (W), so a lost one would go unseen")
    return f"{len(arrivals)} came, all well formed"


def _events(bench: Bench, ceids: list[Id]) -> list[Exchange]:
    found = []
    for each in bench.heard["S6F11"]:
        with contextlib.suppress(ShapeError):
            found += [each] * (read_id(fields(each.received.item, 2, "S6F11")[1], "CEID") in ceids)
    return found


def all_seen(bench: Bench) -> bool:
    """Whether there is nothing left for the operator to do."""
    return all(bench.heard[name] for name in ("S1F1", "S5F1", "S10F1")) and all(
        _events(bench, bench.events_with(role)) for role in ("constant.changed", "recipe.changed")
    )


async def operator_event(role: str, how: str, bench: Bench) -> str:
    ceids = bench.events_with(role)
    require(
        ceids or "events" not in bench.lists,
        f"it lists no such event. If it has another name, give it the role {role}",
    )
    if came := _events(bench, ceids):
        bench.evidence[:] = came[:1]
        return "the event came"
    raise NotTried(f"the event did not come. With it enabled, {how} during --watch")


_ESTABLISH: Final = partial(identity, what="S1F13")
CHECKS: Final = (
    Check(
        "tool-establishes",
        "The tool establishes communications (S1F13)",
        "Establish Communications",
        partial(seen, "S1F13", _ESTABLISH, "Ours may have been first"),
    ),
    Check(
        "operator-online",
        "The operator switches the tool on line (S1F1)",
        "Control (Operator Initiated)",
        partial(seen, "S1F1", _no_body, "Switch it off line and on line during --watch"),
    ),
    Check(
        "event-report",
        "Event reports (S6F11)",
        "Event Notification",
        partial(seen, "S6F11", _event, "Cause an enabled event during --watch"),
    ),
    Check(
        "alarm-report",
        "Alarm reports (S5F1)",
        "Alarm Management",
        partial(seen, "S5F1", _alarm, "Cause an enabled alarm during --watch"),
    ),
    Check(
        "terminal-request",
        "A text from the operator (S10F1)",
        "Equipment Terminal Services",
        partial(seen, "S10F1", _terminal, "Send one from its screen during --watch"),
    ),
    Check(
        "constant-event",
        "The operator changes a constant",
        None,
        partial(operator_event, "constant.changed", "change a constant on its screen"),
    ),
    Check(
        "recipe-event",
        "The operator changes a recipe",
        None,
        partial(operator_event, "recipe.changed", "change a recipe on its screen"),
    ),
)
