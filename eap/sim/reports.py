"""A simulated tool's dynamic event reports. A message with one error changes nothing."""

from eap.secs.errors import ShapeError
from eap.secs.items import B, Format, Item, L
from eap.secs.shapes import Id, elements, fields
from eap.sim.core import Core


class Reports:
    def __init__(self, core: Core) -> None:
        self._core = core
        self.defined: dict[Id, list[Id]] = {}
        self.links: dict[Id, list[Id]] = {}
        self.enabled: set[Id] = set()
        core.handlers |= {
            (2, 33): self._on_define,
            (2, 35): self._on_link,
            (2, 37): self._on_enable,
            (6, 15): lambda item: self._event(core.read_id(item)),
            (6, 19): lambda item: self._values(core.read_id(item)),
        }

    def forget(self) -> None:
        """As after a software reinstall."""
        self.defined, self.links, self.enabled = {}, {}, set()

    def event_report(self, name: str) -> Item | None:
        """The S6F11 for this event as of now, if it is enabled."""
        ceid = self._core.dictionary.events.get(name)
        return self._event(ceid) if ceid is not None and ceid in self.enabled else None

    def _event(self, ceid: Id) -> Item:
        core = self._core
        reports = (L(core.id_item(rptid), self._values(rptid)) for rptid in self.links.get(ceid, ()))
        # Like many real tools, it never counts its DATAID up.
        return L(core.id_item(1), core.id_item(ceid), L(*reports))

    def _values(self, rptid: Id) -> Item:
        return L(*map(self._core.value, self.defined.get(rptid, ())))

    def _entries(self, item: Item | None) -> list[tuple[Id, list[Id]]]:
        pairs = [
            fields(each, 2, "an entry") for each in elements(fields(item, 2, "the message")[1], "the entries")
        ]
        return [(self._core.read_id(id), self._core.read_ids(ids)) for id, ids in pairs]

    def _on_define(self, item: Item | None) -> Item:
        try:
            entries = self._entries(item)
        except ShapeError:
            return B(2)
        defined = dict(self.defined) if entries else {}
        for rptid, vids in entries:
            if vids and rptid in defined:
                return B(3)
            if any(vid not in self._core.variables for vid in vids):
                return B(4)
            defined[rptid] = vids
        self.defined = {rptid: vids for rptid, vids in defined.items() if vids}
        self.links = {
            ceid: [each for each in rptids if each in self.defined] for ceid, rptids in self.links.items()
        }
        return B(0)

    def _on_link(self, item: Item | None) -> Item:
        try:
            entries = self._entries(item)
        except ShapeError:
            return B(2)
        for ceid, rptids in entries:
            if ceid not in self._core.dictionary.events.values():
                return B(4)
            if rptids and self.links.get(ceid):
                return B(3)
            if any(rptid not in self.defined for rptid in rptids):
                return B(5)
        self.links |= dict(entries)
        self.enabled -= {ceid for ceid, _ in entries}  # by the standard, a newly linked event is disabled
        return B(0)

    def _on_enable(self, item: Item | None) -> Item:
        ceed, ceid_items = fields(item, 2, "S2F37")
        if ceed.format is not Format.BOOLEAN or ceed.count != 1:
            raise ShapeError("CEED must be a boolean")
        known = set(self._core.dictionary.events.values())
        ceids = set(self._core.read_ids(ceid_items)) or known
        if ceids - known:
            return B(1)
        self.enabled = self.enabled | ceids if ceed.numbers[0] else self.enabled - ceids
        return B(0)
