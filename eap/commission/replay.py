"""A captured log, played as a tool.

The logged events carry the reports of the logged host. Where the log shows what those held, each event is
rebuilt with the reports that the present host asks for, as the real tool would have sent it.
"""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from typing import Any, Final

from eap.link.errors import LinkDown, LinkError
from eap.secs.codec import decode
from eap.secs.errors import SecsError
from eap.secs.items import A, B, Item, L
from eap.secs.message import Message
from eap.secs.shapes import Id, elements, fields, id_key, read_id, read_ids, read_int
from eap.secs.sml_reader.headers import Direction
from eap.secs.sml_reader.tolerant import Found
from eap.sim.core import Core
from eap.sim.dictionary import Dictionary

Layouts = dict[Id, list[Id]]

# Only a tool sends these, whoever wrote the log.
TOOLS_OWN: Final = {
    "S5F1",
    "S5F9",
    "S5F11",
    "S5F15",
    "S6F1",
    "S6F3",
    "S6F9",
    "S6F11",
    "S6F13",
    "S10F1",
    "S16F7",
    "S16F9",
}
_SETTLE_SECONDS: Final = 1.0
_HOSTS_RPTIDS: Final = range(1000, 32768)


def _pairs(item: Item | None) -> list[tuple[Id, list[Id]]]:
    """Of S2F33 or S2F35."""
    entries = [
        fields(each, 2, "an entry") for each in elements(fields(item, 2, "the body")[1], "the entries")
    ]
    return [(read_id(id, "an id"), read_ids(ids, "the ids")) for id, ids in entries]


def _trace(item: Item | None) -> tuple[Id, list[Id]]:
    """Of S2F23. A trace that is stopped has no variables."""
    trid, _, total, _, vids = fields(item, 5, "S2F23")
    return read_id(trid, "TRID"), read_ids(vids, "SVID") if read_int(total, "TOTSMP") else []


class Player(Core):
    """Takes any set-up from its host, since the log does not say which ids the tool lacked."""

    def __init__(self, device_id: int, tool_side: Direction | None) -> None:
        super().__init__(Dictionary("REPLAY", variables=[], events={}), device_id=device_id)
        self.tally: Counter[str] = Counter()
        self._tool_side = tool_side
        self._logged_reports: Layouts = {}
        self._logged_traces: Layouts = {}
        self._reports: Layouts = {}
        self._links: Layouts = {}
        self._traces: Layouts = {}
        self._enabled: dict[Id | None, bool] = {None: True}
        """None stands for every other event. A host that never enables any gets them all."""
        self._values: dict[Id, Item] = {}
        self.handlers |= dict.fromkeys([(1, 15), (1, 17), (2, 31), (5, 3)], lambda _: B(0))
        self.handlers |= {
            (1, 1): lambda _: self.identity,
            (1, 3): lambda item: self._latest(read_ids(item, "SVID")),
            (2, 23): self._on_trace,
            (2, 33): self._on_define,
            (2, 35): self._on_link,
            (2, 37): self._on_enable,
            (2, 43): lambda _: L(B(0), L()),
            (6, 23): lambda _: B(2),
        }

    async def play(self, log: Iterable[Found], speed: float | None) -> None:
        """`speed` None is as fast as the host acknowledges."""
        loop = asyncio.get_running_loop()
        await self._until_set_up()
        due, previous = loop.time(), None
        for found in log:
            with contextlib.suppress(SecsError, TypeError, ValueError):
                self._learn(found)
            if self._is_tools(found):
                if speed:
                    due += _gap(previous, found.time) / speed
                    previous = found.time or previous
                    await asyncio.sleep(due - loop.time())
                await self._send(found.message)

    async def _until_set_up(self) -> None:
        await self.communicating.wait()
        seen = None
        while seen is not (seen := self.heard[-1]):
            await asyncio.sleep(_SETTLE_SECONDS)

    def _is_tools(self, found: Found) -> bool:
        message = found.message
        # Streams 1, 2 and 9, and the inquiry, are about the logged connection rather than the work.
        other = message.is_primary and message.stream not in (1, 2, 9) and message.name != "S6F5"
        return message.name in TOOLS_OWN or (
            other and found.direction is not None and found.direction == self._tool_side
        )

    def _learn(self, found: Found) -> None:
        name = found.message.name
        if name == "S2F33":
            pairs = _pairs(decode(found.message.body))
            self._logged_reports = self._logged_reports | dict(pairs) if pairs else {}
        elif name == "S2F23":
            self._logged_traces.update([_trace(decode(found.message.body))])
        layouts: Any = found.tags.get("Layouts", ())
        known = self._logged_traces if name == "S6F1" else self._logged_reports
        known.update({id_key(id): [id_key(vid) for vid in vids] for id, vids in layouts})

    async def _send(self, logged: Message) -> None:
        body = logged.body
        with contextlib.suppress(SecsError):  # what is misshapen goes out as it was
            rebuild = {"S6F11": self._event, "S6F1": self._sample}.get(logged.name)
            if rebuild:
                if (item := rebuild(decode(body))) is None:
                    self.tally["not asked for by the host"] += 1
                    return
                body = logged.reply(item).body
        while True:
            try:
                await self._transmit(logged, body)
            except LinkDown:
                await asyncio.sleep(0.1)
                await self._until_set_up()
                continue
            except (LinkError, SecsError):
                self.tally["not acknowledged"] += 1
            self.tally["sent"] += 1
            return

    async def _transmit(self, logged: Message, body: bytes) -> None:
        session = self.session
        if session is None:
            raise LinkDown("there is no link")
        system = session.primary(logged.stream, logged.function).system
        primary = Message(logged.stream, logged.function, logged.wait, body, system, self.device_id)
        if logged.wait:
            await session.request(primary)
        else:
            session.channel.send(primary)
            await session.channel.flush()

    def _event(self, item: Item | None) -> Item | None:
        dataid, ceid_item, reports = fields(item, 3, "S6F11")
        ceid = read_id(ceid_item, "CEID")
        unknown = []
        for report in elements(reports, "the reports"):
            rptid, values = fields(report, 2, "a report")
            layout = self._logged_reports.get(read_id(rptid, "RPTID"))
            if layout and len(layout) == len(values.items):
                self._values.update(zip(layout, values.items, strict=True))
            else:
                unknown.append(report)
        if not self._enabled.get(ceid, self._enabled[None]):
            return None
        if unknown:
            self.tally["sent with their own reports, which the log does not define"] += 1
        if unknown or not self._links:
            renumbered = (
                L(self._unmistakable(id, self._reports), values)
                for id, values in (each.items[:2] for each in reports.items)
            )
            return L(dataid, ceid_item, L(*renumbered))
        linked = [rptid for rptid in self._links.get(ceid, ()) if rptid in self._reports]
        return L(
            dataid,
            ceid_item,
            L(*(L(self.id_item(each), self._latest(self._reports[each])) for each in linked)),
        )

    def _sample(self, item: Item | None) -> Item | None:
        trid_item, number, time, values = fields(item, 4, "S6F1")
        trid = read_id(trid_item, "TRID")
        wanted, layout = self._traces.get(trid), self._logged_traces.get(trid)
        if not layout or not values.items or len(values.items) % len(layout):
            return L(self._unmistakable(trid_item, self._traces), number, time, values) if wanted else None
        samples: list[Item] = []
        for start in range(0, len(values.items), len(layout)):
            self._values.update(zip(layout, values.items[start : start + len(layout)], strict=True))
            samples += self._latest(wanted or []).items
        return L(trid_item, number, time, L(*samples)) if wanted else None

    def _unmistakable(self, id: Item, hosts: Layouts) -> Item:
        """Under an id that the host has given, or may once have given, the values would get its names."""
        known = read_id(id, "an id")
        clashes = hosts and (known in hosts or known in _HOSTS_RPTIDS)
        return A(f"LOG-{known}") if clashes else id

    def _latest(self, vids: list[Id]) -> Item:
        return L(*(self._values.get(vid, L()) for vid in vids))

    def _on_define(self, item: Item | None) -> Item:
        if not (pairs := _pairs(item)):
            self._reports, self._links = {}, {}
        self._reports.update(pairs)
        return B(0)

    def _on_link(self, item: Item | None) -> Item:
        self._links.update(_pairs(item))
        return B(0)

    def _on_enable(self, item: Item | None) -> Item:
        ceed, ceid_items = fields(item, 2, "S2F37")
        enable, ceids = bool(read_int(ceed, "CEED")), read_ids(ceid_items, "CEID")
        self._enabled = self._enabled | dict.fromkeys(ceids, enable) if ceids else {None: enable}
        return B(0)

    def _on_trace(self, item: Item | None) -> Item:
        self._traces.update([_trace(item)])
        return B(0)


def _gap(before: datetime | None, now: datetime | None) -> float:
    """A clock that steps back makes no pause."""
    return max((now - before).total_seconds(), 0) if before and now else 0
