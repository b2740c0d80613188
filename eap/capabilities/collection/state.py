"""The reports that we have defined on a tool. They are kept, since a spooled message may use an old one."""

from msgspec import Struct

from eap.config.fields import Section
from eap.events.reports import ReportReader
from eap.host.state import ToolState
from eap.secs.shapes import Id, id_key

ReportLayout = tuple[tuple[Id, str | None], ...]
"""Each variable's id and name. A filler has no name."""


class Installed(Struct, frozen=True):
    """The reports that we last left on the tool."""

    fingerprint: str = ""
    """Of the YAML and the tool's software; empty while a set-up is unfinished."""
    links: tuple[tuple[Id, Id | None], ...] = ()
    """Each enabled event, with its report if it has one."""
    warnings: tuple[str, ...] = ()


class Setup(Section):
    reports: bool = True


class Reports(ToolState):
    async def load(self) -> None:
        record = self.record
        self.installed: Installed | None = await record.recall("installed", Installed | None, None)
        self.reader = ReportReader(record.config)
        self._note_links()
        self.layouts: dict[Id, ReportLayout] = {}
        for rptid, (_, layout) in (
            await record.journal.definitions(record.id, "report", ReportLayout)
        ).items():
            self.layouts[rptid] = layout
            self.reader.define(rptid, layout)

    def note_installed(self, installed: Installed) -> None:
        self.installed = installed
        self.record.remember("installed", installed)
        self._note_links()

    def _note_links(self) -> None:
        if self.installed and self.installed.fingerprint:
            self.reader.linked = {id_key(ceid): rptid for ceid, rptid in self.installed.links}

    def define(self, rptid: Id, layout: ReportLayout) -> None:
        if self.layouts.get(rptid) != layout:
            self.layouts.pop(rptid, None)
            self.layouts[rptid] = layout
            self.record.journal.define(self.record.id, "report", rptid, layout)
        self.reader.define(rptid, layout)
