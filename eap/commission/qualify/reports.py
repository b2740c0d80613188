"""Event reports and the control state. A scratch report is used, and the tool's own are put back."""

import contextlib
from collections.abc import AsyncIterator
from typing import Final

from eap.commission import roles
from eap.commission.qualify.bench import Bench, Check, Failed, NotTried, require
from eap.commission.qualify.reading import exactly
from eap.link.errors import Aborted, TransactionFailed
from eap.secs.errors import SecsError
from eap.secs.items import BOOLEAN, Item, L
from eap.secs.shapes import Id, elements, fields, read_id, read_ids

_SCRATCH_IDS: Final = range(127, 119, -1)  # they fit every format
_ALREADY_DEFINED: Final = 3


def _entry(bench: Bench, id: Item, ids: Item) -> Item:
    return L(bench.id("dataid", 1), L(L(id, ids)))


async def _delete(bench: Bench, rptid: Item) -> None:
    await bench.expect("DRACK", 2, 33, _entry(bench, rptid, L()))


@contextlib.asynccontextmanager
async def _scratch_report(bench: Bench) -> AsyncIterator[Item]:
    vids = bench.ids("vid", [bench.listed("status")[0].id])
    for number in _SCRATCH_IDS:
        rptid = bench.id("rptid", number)
        with contextlib.suppress(TransactionFailed, SecsError):
            # A tool that lets a report be defined twice would lose its own.
            if elements(await bench.ask(6, 19, rptid), "S6F20"):
                continue
        ack = await bench.ack("DRACK", 2, 33, _entry(bench, rptid, vids))
        if ack.code != _ALREADY_DEFINED:
            break
    else:
        raise NotTried("the report ids 120 to 127 are all in use")
    require(ack.accepted, f"S2F34 says {ack}")
    async with bench.restoring(f"report {number} is still defined", lambda: _delete(bench, rptid)):
        yield rptid


async def _linked_reports(bench: Bench, ceid: Id) -> list[Item]:
    reply = await bench.ask(6, 15, bench.id("ceid", ceid))
    reports = elements(fields(reply, 3, "S6F16", least=0)[2], "the reports")
    return [fields(each, 2, "a report")[0] for each in reports]


async def _enabled_events(bench: Bench) -> list[Id] | None:
    for each in bench.lists.get("status", ()):
        if roles.squeeze(each.name) == "eventsenabled":
            [value] = exactly(await bench.ask(1, 3, bench.ids("vid", [each.id])), 1, "S1F4")
            return read_ids(value, "EventsEnabled")
    return None


@contextlib.asynccontextmanager
async def _reporting(bench: Bench, ceid: Id, rptid: Item) -> AsyncIterator[None]:
    """The event is enabled, with only this report."""
    event = bench.id("ceid", ceid)
    try:
        before, enabled = await _linked_reports(bench, ceid), await _enabled_events(bench)
    except (TransactionFailed, SecsError) as error:
        raise NotTried(
            f"the tool does not say what is linked now, so it could not be put back: {error}"
        ) from None
    # Without EventsEnabled, an event left on costs less than one that goes missing.
    was_enabled = ceid in enabled if enabled is not None else bool(before) or ceid in bench.config.event_names
    if enabled is None:
        left = "enabled" if was_enabled else "disabled"
        bench.unrestored.append(
            f"event {ceid} is left {left}, since the tool has no EventsEnabled to say how it was"
        )

    async def link(rptids: list[Item]) -> None:
        await bench.expect("LRACK", 2, 35, _entry(bench, event, L(*rptids)))

    async def put_back() -> None:
        await link([])
        if before:
            await link(before)
        ack = await bench.ack("ERACK", 2, 37, L(BOOLEAN(was_enabled), L(event)))
        require(ack.accepted or not was_enabled, f"S2F38 says {ack}")

    async with bench.restoring(f"the reports of event {ceid}", put_back):
        await link([])
        await link([rptid])
        await bench.expect("ERACK", 2, 37, L(BOOLEAN(True), L(event)))
        yield


async def set_up(bench: Bench) -> str:
    ceid = bench.some_events()[0]
    async with _scratch_report(bench) as rptid, _reporting(bench, ceid, rptid):
        linked = [read_id(each, "RPTID") for each in await _linked_reports(bench, ceid)]
        require(
            linked == [read_id(rptid, "RPTID")], f"it accepted the link, but S6F16 has the reports {linked}"
        )
        await bench.expect("ERACK", 2, 37, L(BOOLEAN(False), bench.ids("ceid", [ceid])))
    return f"a report was defined, linked to event {ceid}, enabled and disabled"


async def refusals(bench: Bench) -> str:
    async with _scratch_report(bench) as rptid:
        again = _entry(bench, rptid, bench.ids("vid", [bench.listed("status")[0].id]))
        await bench.expect("DRACK", 2, 33, again, _ALREADY_DEFINED)
        await _delete(bench, rptid)
        await bench.expect("DRACK", 2, 33, _entry(bench, rptid, bench.ids("vid", [bench.unknown_vid()])), 4)
    return "DRACK 3 for a report that exists, 4 for an unknown variable"


async def on_request(bench: Bench) -> str:
    async with _scratch_report(bench) as rptid:
        exactly(await bench.ask(6, 19, rptid), 1, "S6F20 for a report of one variable")
    return "one value for one variable"


async def _back_online(bench: Bench) -> None:
    ack = await bench.ack("ONLACK", 1, 17)
    require(ack.accepted, f"S1F18 says {ack}")


async def off_and_on(bench: Bench) -> str:
    async with bench.restoring("the tool may still be off line", lambda: _back_online(bench)):
        await bench.expect("OFLACK", 1, 15, None)
        try:
            await bench.ask(1, 1)
        except Aborted:
            pass
        else:
            raise Failed("it accepted S1F15, but still answers S1F1; off line it should answer S1F0")
        await bench.expect("ONLACK", 1, 17, None)
        await bench.ask(1, 1)
    return "off line by S1F15, S1F0 meanwhile, on line by S1F17"


async def event_is_sent(bench: Bench) -> str:
    """Going on line is the one event that a host can cause without moving anything."""
    ceids = bench.events_with("control.local", "control.remote")
    if not ceids:
        raise NotTried("no event is known for going on line; give one the role control.remote")

    def arrived(rptid: Id) -> bool:
        for each in list(bench.heard["S6F11"])[-100:]:
            _, ceid, reports = exactly(each.received.item, 3, "S6F11")
            found = [exactly(report, 2, "a report") for report in elements(reports, "the reports")]
            if read_id(ceid, "CEID") in ceids and (rptid, 1) in [
                (read_id(id, "RPTID"), values.count) for id, values in found
            ]:
                return True
        return False

    async with _scratch_report(bench) as rptid, contextlib.AsyncExitStack() as stack:
        for ceid in ceids:
            await stack.enter_async_context(_reporting(bench, ceid, rptid))
        async with bench.restoring("the tool may still be off line", lambda: _back_online(bench)):
            await bench.expect("OFLACK", 1, 15, None)
        sent = await bench.wait_for(lambda: arrived(read_id(rptid, "RPTID")))
        require(
            sent, f"it went on line, but sent no S6F11 with our report within {bench.options.patience:g} s"
        )
    return "going on line was reported, with the linked report"


_DYNAMIC: Final = "Dynamic Event Report Configuration"
CHECKS: Final = (
    Check("report-setup", "Define, link, enable and disable (S2F33, S2F35, S2F37)", _DYNAMIC, set_up, True),
    Check("report-refusals", "Wrong report definitions are refused (S2F33)", _DYNAMIC, refusals, True),
    Check("report-request", "A report on request (S6F19)", "Variable Data Collection", on_request, True),
    Check(
        "host-control",
        "Off line and on line by the host (S1F15, S1F17)",
        "Control (Host-Initiated)",
        off_and_on,
        True,
    ),
    Check(
        "event-sent",
        "A change of the control state is reported (S6F11)",
        "Event Notification",
        event_is_sent,
        True,
    ),
)
