"""Setting up event reports, in the fab's order: disable, delete, define, link, enable."""

import contextlib
import hashlib
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Final, TypeVar

from eap.capabilities.collection.state import Installed, ReportLayout, Reports
from eap.events.model import to_json
from eap.host.errors import GemError, Refused, Unsupported
from eap.host.tool import Tool
from eap.secs.acks import NO_CODE, Ack
from eap.secs.items import BOOLEAN, WIDTHS, Item, L
from eap.secs.shapes import Id, id_key

T = TypeVar("T")

_ALREADY, _UNKNOWN = 3, 4
_FIRST_RPTID: Final = 1000  # clear of the low numbers that vendors give their own reports


def fingerprint(tool: Tool) -> str:
    """Changes when the wanted reports do, or the tool's software, which may know other ids."""
    config, status = tool.config, tool.record.status
    events = [
        (each.id, [config.variables[name].id for name in each.report]) for each in config.events.values()
    ]
    wanted = (
        sorted(events, key=str),
        config.formats.model_dump(exclude={"arrays"}),
        status.model,
        status.software,
    )
    return hashlib.sha256(to_json(wanted)).hexdigest()[:32]


async def enable_events(tool: Tool, ceids: Iterable[Id], *, enable: bool = True) -> Ack:
    return await tool.acknowledge_of("ERACK", 2, 37, L(BOOLEAN(enable), tool.ids("ceid", ceids)))


async def set_up_reports(tool: Tool) -> None:
    """Replace the tool's reports. Events are off meanwhile, so call this only when they are wrong."""
    tool.record[Reports].note_installed(Installed())
    setup = _Setup(tool)
    await setup.disable_and_delete()
    await setup.define()
    await setup.link()
    await setup.enable()
    links = tuple((tool.config.events[name].id, setup.reports.get(name)) for name in setup.events)
    tool.record[Reports].note_installed(Installed(fingerprint(tool), links, tuple(setup.warnings)))


async def offer_by_halves(
    entries: Sequence[T], attempt: Callable[[Sequence[T]], Awaitable[Ack]]
) -> list[tuple[T, Ack]]:
    """Get the tool to take all it will, by halving. Gives the entries that it refused, and how."""
    if not entries or (ack := await attempt(entries)).accepted:
        return []
    if len(entries) == 1:
        return [(entries[0], ack)]
    middle = len(entries) // 2
    return await offer_by_halves(entries[:middle], attempt) + await offer_by_halves(entries[middle:], attempt)


class _Setup:
    """One run. Whatever the tool refuses is named in a warning and left out; the rest goes on."""

    def __init__(self, tool: Tool) -> None:
        self._tool, self._config, self._record = tool, tool.config, tool.record
        self.events = list(self._config.events)
        self.reports: dict[str, Id] = {}
        self.warnings: list[str] = []
        self._lacks: set[int] = set()
        """Functions of stream 2 that it has not understood in their simplest form either."""
        self._defined: dict[Id, ReportLayout] = {}
        self._taken: set[Id] = {id_key(each) for each in self._config.reports}

    async def disable_and_delete(self) -> None:
        tool = self._tool
        try:
            if not (ack := await enable_events(tool, (), enable=False)).accepted:
                raise Refused("S2F38", ack)
        except GemError as error:
            self._lacks |= {37} if isinstance(error, Unsupported) else set()
            self._warn(f"the tool would not disable all events ({error}).")
        try:
            await tool.expect_accepted("DRACK", 2, 33, L(tool.data_id(), L()))
        except GemError as error:
            self._lacks |= {33} if isinstance(error, Unsupported) else set()
            self._warn(f"the tool would not delete all reports ({error}).")

    async def define(self) -> None:
        wanted = {name: self._layout(self._config.events[name].report) for name in self.events}
        wanted = {name: layout for name, layout in wanted.items() if layout}
        try:
            refused = await self._define_for(wanted)
            doubtful = {
                name: wanted[name] for name, ack in refused.items() if ack.code in (_UNKNOWN, NO_CODE)
            }
            if doubtful:
                unknown = await self._unknown_variables(doubtful)
                rest = {
                    name: tuple(each for each in doubtful[name] if each not in unknown) for name in doubtful
                }
                refused = {name: ack for name, ack in refused.items() if name not in doubtful}
                refused |= await self._define_for({name: layout for name, layout in rest.items() if layout})
        except Unsupported as error:
            self._warn(f"the tool takes no report definitions ({error}). Describe its own under `reports`.")
            return
        for name, ack in refused.items():
            self._warn(f"the tool refused the report of {self._config.cite('events', name)} (S2F34 {ack}).")

    async def link(self) -> None:
        for name, ack in await offer_by_halves(list(self.reports), self._link):
            del self.reports[name]
            if ack.code == _UNKNOWN:
                self.events.remove(name)
            self._warn(
                f"the tool refused to link {self._config.cite('events', name)} (S2F36 {ack}). {self._fix(name)}"
            )

    async def enable(self) -> None:
        try:
            refused = await offer_by_halves(self.events, self._enable)
        except Unsupported as error:
            self._warn(f"the tool's events cannot be enabled ({error}). Enable them on the tool.")
            return
        for name, ack in refused:
            if name in self.reports or not await self._enable_with_filler(name):
                self.events.remove(name)
                cited = self._config.cite("events", name)
                self._warn(f"the tool refused to enable {cited} (S2F38 {ack}). {self._fix(name)}")

    async def _define_for(self, wanted: dict[str, ReportLayout]) -> dict[str, Ack]:
        rptids: dict[ReportLayout, Id] = {}
        known = {layout: rptid for rptid, layout in self._defined.items()}
        for layout in wanted.values():
            if layout not in rptids:
                rptids[layout] = known[layout] if layout in known else self._rptid_for(layout)
        fresh = [(rptid, layout) for layout, rptid in rptids.items() if layout not in known]
        refused = {layout: ack for (_, layout), ack in await offer_by_halves(fresh, self._define)}
        self.reports |= {name: rptids[layout] for name, layout in wanted.items() if layout not in refused}
        return {name: refused[layout] for name, layout in wanted.items() if layout in refused}

    async def _define(self, reports: Sequence[tuple[Id, ReportLayout]]) -> Ack:
        ack = await self._send_definitions(reports)
        if ack.code == _ALREADY:
            # It kept them through "delete all", and we cannot know what they hold.
            await self._send_definitions([(rptid, ()) for rptid, _ in reports])
            ack = await self._send_definitions(reports)
        if ack.accepted:
            # Only now: until the tool has taken it, a report of this number is somebody else's.
            for rptid, layout in reports:
                self._defined[rptid] = layout
                self._record[Reports].define(rptid, layout)
        return ack

    async def _send_definitions(self, reports: Iterable[tuple[Id, ReportLayout]]) -> Ack:
        tool = self._tool
        entries = (
            L(tool.id("rptid", rptid), tool.ids("vid", (vid for vid, _ in each))) for rptid, each in reports
        )
        return await self._ask("DRACK", 33, L(tool.data_id(), L(*entries)))

    async def _unknown_variables(self, reports: dict[str, ReportLayout]) -> set[tuple[Id, str | None]]:
        scratch = self._rptid_for(())

        async def try_report(variables: Sequence[tuple[Id, str | None]]) -> Ack:
            ack = await self._send_definitions([(scratch, tuple(variables))])
            if ack.accepted:
                await self._send_definitions([(scratch, ())])
            return ack

        variables = list(dict.fromkeys(each for layout in reports.values() for each in layout))
        unknown = await offer_by_halves(variables, try_report)
        for variable, ack in unknown:
            users = ", ".join([name for name, layout in reports.items() if variable in layout][:5])
            cited = self._config.cite("variables", variable[1] or "")
            self._warn(
                f"the tool refused the report of {users} (S2F34 {ack}). It does not know {cited}, which is left out."
            )
        return {variable for variable, _ in unknown}

    async def _link(self, names: Sequence[str]) -> Ack:
        ack = await self._send_links({name: [self.reports[name]] for name in names})
        if ack.code == _ALREADY:
            await self._send_links({name: [] for name in names})
            ack = await self._send_links({name: [self.reports[name]] for name in names})
        return ack

    async def _send_links(self, links: dict[str, list[Id]]) -> Ack:
        tool, events = self._tool, self._config.events
        entries = (
            L(tool.id("ceid", events[name].id), tool.ids("rptid", each)) for name, each in links.items()
        )
        return await self._ask("LRACK", 35, L(tool.data_id(), L(*entries)))

    async def _enable(self, names: Sequence[str]) -> Ack:
        ceids = self._tool.ids("ceid", (self._config.events[name].id for name in names))
        return await self._ask("ERACK", 37, L(BOOLEAN(True), ceids))

    async def _ask(self, name: str, function: int, item: Item) -> Ack:
        ask = self._tool.acknowledge_of if function in self._lacks else self._tool.verdict_on
        return await ask(name, 2, function, item)

    async def _enable_with_filler(self, name: str) -> bool:
        """Some tools enable only an event that has a report. Give it one that we will not read."""
        vids = [layout[0][0] for layout in self._defined.values()] or [
            each.id for each in self._config.variables.values()
        ]
        with contextlib.suppress(Unsupported):
            if vids and not await self._define_for({name: ((vids[0], None),)}):
                return (await self._link([name])).accepted and (await self._enable([name])).accepted
        return False

    def _layout(self, names: Iterable[str]) -> ReportLayout:
        return tuple((self._config.variables[name].id, name) for name in dict.fromkeys(names))

    def _rptid_for(self, layout: ReportLayout) -> Id:
        """A report id means one variable list for good, so that an old spooled message still reads rightly."""
        stored = self._record[Reports].layouts
        narrow = (
            WIDTHS[self._config.formats.of("rptid")] == 1 and self._config.formats.of("rptid").name != "A"
        )
        usable = range(1, 128) if narrow else range(_FIRST_RPTID, 32768)
        free = [rptid for rptid in stored if rptid in usable and rptid not in self._taken]
        rptid = next((each for each in reversed(free) if _same_variables(stored[each], layout)), None)
        rptid = rptid or next(
            (each for each in usable if each not in stored and each not in self._taken), None
        )
        if rptid is None and not free:
            raise Unsupported("`formats.rptid` is too narrow for this many reports")
        rptid = rptid or free[0]  # all are used up: the one defined longest ago
        self._taken.add(rptid)
        return rptid

    def _fix(self, name: str) -> str:
        quoted = isinstance(self._config.events[name].id, str)
        return (
            "Its id is sent as text; a number needs no quotes." if quoted else "Check its id and `formats`."
        )

    def _warn(self, text: str) -> None:
        self.warnings.append(text)
        self._record.warn(text)


def _same_variables(one: ReportLayout, other: ReportLayout) -> bool:
    return [(vid, name is None) for vid, name in one] == [(vid, name is None) for vid, name in other]
