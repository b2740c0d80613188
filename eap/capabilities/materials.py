"""A tool's consumables: which are mounted, how far they are used, and whether their time has come or passed."""

import asyncio
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any, Final

from msgspec import Struct

from eap.clock import now_ms
from eap.events.model import Event
from eap.events.reports import Reading
from eap.flows.materials import Material, Stock, Usage
from eap.host.capability import Capability
from eap.host.op import Call, Ops
from eap.interfaces import Consumables

OPS: Final = Ops()

_LONGEST_SLEEP: Final = 60
"""Their times are on the wall clock, which may be set meanwhile."""
_SHOWN_AFTER: Final = 1.0


class _Saved(Struct):
    materials: dict[str, Usage] = {}
    registered: set[str] = set()
    counted: dict[int, int] = {}
    """By visit: the ledger's units that are in the usages already."""


class Materials(Consumables):
    async def load(self) -> None:
        self._saved = await self.record.recall("materials", _Saved, _Saved())
        self._stock = Stock(self._saved.materials)
        self._counts_itself = bool(self.record.config.variable_with("material_used"))
        self._timer: asyncio.TimerHandle | None = None
        self._loop, self._due = asyncio.get_running_loop(), False

    def start(self) -> None:
        self._wake()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def public(self) -> dict[str, Any]:
        mounted = {id: each.public() for id, each in self._saved.materials.items() if each.mounted_on}
        return {"materials": mounted} if self._saved.registered else {}

    def register(self, order: Material) -> dict[str, Any]:
        self._count_units()
        events = self._stock.register(order, self.record.id)
        self._saved.registered = {*self._saved.registered, order.material} & self._saved.materials.keys()
        self.record.publish_all(self._keep(events))
        self._wake()
        usage = self._saved.materials[order.material]
        return {"material": order.material, "mounted": bool(usage.mounted_on), **usage.public()}

    def after_reading(self, reading: Reading, time_ms: int) -> list[Event]:
        type, saved = reading.event.type, self._saved
        # A cell keeps the materials that its own op has registered.
        is_ours = self.record.cell is None or reading.text("material") in saved.registered
        if type.startswith("material.") and "material" in reading.roles and is_ours:
            self._count_units()
            self._loop.call_soon(self._wake)
            return self._keep(self._stock.hear(reading, self.record.id))
        if not saved.registered:
            return []
        if not self._due:  # the ledger counts this message after us
            self._due = True
            self._loop.call_later(_SHOWN_AFTER, self._wake)
        return (
            self._keep(self._stock.use(self.record.id, 1))
            if type == "substrate.completed" and not self._counts_itself
            else []
        )

    def objections(self, wanted: Mapping[str, str]) -> list[str]:
        saved = self._saved
        self._count_units()
        mounted = {id: each for id, each in saved.materials.items() if each.mounted_on}
        found = [f"{id} is at its limit" for id in self._stock.worn_out() if id in saved.registered]
        found += self._stock.out_of_time(now_ms())
        found += [
            f"{id} is mounted, and is not registered"
            for id in mounted
            if id not in saved.registered and (saved.registered or "material" in self.record.config.allow)
        ]
        for kind, pattern in wanted.items():
            ids = [id for id, each in mounted.items() if each.kind == kind]
            if not ids or not all(id == pattern or fnmatchcase(id, pattern) for id in ids):
                found.append(f"the lot needs the {kind} {pattern}, and {', '.join(ids) or 'none'} is mounted")
        return found

    def _count_units(self) -> None:
        """From the ledger, so that bin results and counters both count, and a repeat does not."""
        visits, saved = self.record.journal.ledger.book(self.record.id).visits, self._saved
        units = {each.sequence: each.units for each in (*visits.ended[-16:], *visits.open)}
        more = sum(max(count - saved.counted.get(visit, 0), 0) for visit, count in units.items())
        if more and saved.materials:
            saved.counted = units
            self.record.publish_all(
                self._keep([] if self._counts_itself else self._stock.use(self.record.id, more))
            )
        saved.counted = units

    def _keep(self, events: list[Event]) -> list[Event]:
        self.record.remember("materials", self._saved)
        return [self.record.event(each.type, **each.data) for each in events]

    def _wake(self) -> None:
        self._due = False
        self.stop()
        if not self._saved.materials:
            return
        self._count_units()
        self.record.changed()
        self.record.tell_listeners()
        if at := self._stock.next_change(now_ms()):
            self._timer = self._loop.call_later(
                min((at - now_ms()) / 1000 + 0.002, _LONGEST_SLEEP), self._wake
            )


@OPS.changing("material", needs="nothing", queued=False)
async def material(call: Call, arguments: Material) -> Any:
    return call.record[Materials].register(arguments)


CAPABILITY: Final = Capability(states=(Materials,), ops=OPS, publishes=("material.warning", "material.limit"))
