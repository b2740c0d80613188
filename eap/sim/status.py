"""A simulated tool's clock, status variables and name lists."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import Final

from eap.secs.items import A, B, Item, L
from eap.secs.shapes import Id
from eap.secs.text import read_text
from eap.secs.times import TimeForm, read_time, write_time
from eap.sim.core import Core

_FORMS: Final[tuple[TimeForm, ...]] = ("short", "long", "extended")


class Clock:
    def __init__(self, core: Core) -> None:
        self._core = core
        self.zone: tzinfo | None = None
        self.ahead = timedelta()
        core.computed["Clock"] = self._now
        core.handlers |= {(2, 17): lambda _: self._now(), (2, 31): self._on_set}

    def _now(self) -> Item:
        return A(
            write_time(datetime.now(UTC) + self.ahead, _FORMS[self._core["TimeFormat"].numbers[0]], self.zone)
        )

    def _on_set(self, item: Item | None) -> Item:
        text = read_text(item) if item else ""
        moment = read_time(text, self.zone)
        if moment is None or min(len(text), 17) != min(self._now().count, 17):
            return B(1)
        self.ahead = moment - datetime.now(UTC)
        return B(0)


class Status:
    def __init__(self, core: Core) -> None:
        self._core = core
        core.handlers |= {
            (1, 3): lambda item: self.values(item, "status"),
            (1, 11): lambda item: self._names(item, "status"),
            (1, 21): lambda item: self._names(item, "data"),
            (1, 23): self._on_event_names,
        }

    def chosen(self, item: Item | None, kind: str) -> list[tuple[Id, bool]]:
        """The ids asked for (all, for none), and whether each is a variable of this kind."""
        known = {id: each for id, each in self._core.variables.items() if each.kind == kind}
        return [(id, id in known) for id in self._core.read_ids(item) or known]

    def values(self, item: Item | None, kind: str) -> Item:
        return L(*(self._core.value(id) if known else L() for id, known in self.chosen(item, kind)))

    def _names(self, item: Item | None, kind: str) -> Item:
        entries = []
        for id, known in self.chosen(item, kind):
            texts = (self._core.variables[id].name, self._core.variables[id].unit) if known else ("", "")
            entries.append(L(self._core.id_item(id), *map(self._core.text, texts)))
        return L(*entries)

    def _on_event_names(self, item: Item | None) -> Item:
        core = self._core
        names = {ceid: name for name, ceid in core.dictionary.events.items()}
        data = L(*(core.id_item(id) for id, _ in self.chosen(None, "data")))
        ceids = core.read_ids(item) or names
        return L(
            *(L(core.id_item(id), core.text(names.get(id, "")), data if id in names else L()) for id in ceids)
        )
