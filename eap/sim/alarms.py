"""A simulated tool's alarms. All start disabled."""

from eap.secs.items import A, B, Item, L
from eap.secs.shapes import Id, fields, read_ids, read_int
from eap.sim.core import Core


class Alarms:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._known = {each.id: each for each in core.dictionary.alarms}
        self.enabled: set[Id] = set()
        self.active: set[Id] = set()
        core.computed["AlarmsSet"] = lambda: L(*map(core.id_item, sorted(self.active)))
        core.handlers |= {
            (5, 3): self._on_enable,
            (5, 5): lambda item: L(*map(self._entry, read_ids(item, "ALID") or self._known)),
            (5, 7): lambda _: L(*map(self._entry, sorted(self.enabled))),
        }

    def change(self, alid: int, *, set: bool) -> Item | None:
        """The S5F1 to send, if any."""
        if (alid in self.active) == set:
            return None
        self.active ^= {alid}
        return self._entry(alid) if alid in self.enabled else None

    def _entry(self, alid: Id) -> Item:
        alarm = self._known.get(alid) if isinstance(alid, int) else None
        if alarm is None:
            return L(B(), self._core.id_item(alid), A(""))
        return L(
            B(alarm.category | (0x80 if alid in self.active else 0)),
            self._core.id_item(alid),
            self._core.text(alarm.text),
        )

    def _on_enable(self, item: Item | None) -> Item:
        aled, alid = fields(item, 2, "S5F3")
        alids: set[Id] = {self._core.read_id(alid)} if alid.data else set(self._known)
        if alids - set(self._known):
            return B(1)
        self.enabled = self.enabled | alids if read_int(aled, "ALED") & 0x80 else self.enabled - alids
        return B(0)
