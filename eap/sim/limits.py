"""A simulated tool's limits monitoring."""

from collections.abc import Callable
from dataclasses import dataclass

from eap.secs.items import U1, A, B, Item, L, array
from eap.secs.shapes import Id, elements, fields, read_int
from eap.sim.core import Core
from eap.sim.dictionary import Variable


@dataclass
class Limit:
    upper: float
    lower: float
    above: bool


class Limits:
    def __init__(self, core: Core, announce: Callable[[str], None]) -> None:
        self._core, self._announce = core, announce
        self.defined: dict[Id, dict[int, Limit]] = {}
        core.on_set = self._watch
        core.handlers |= {(2, 45): self._on_define, (2, 47): self._on_list}

    def _watch(self, variable: Variable) -> None:
        """Between a limit's two bounds lies its deadband, where the zone stays as it was."""
        for id, limit in self.defined.get(variable.id, {}).items():
            value = variable.value.numbers[0]
            if value <= limit.lower if limit.above else value >= limit.upper:
                limit.above = not limit.above
                self._core["LimitVariable"] = self._core.id_item(variable.id)
                self._core["EventLimit"] = B(id)
                self._core["TransitionType"] = U1(0 if limit.above else 1)
                self._announce("LimitCrossed")

    def _span(self, vid: Id) -> tuple[float, float] | None:
        variable = self._core.variables.get(vid)
        return variable.span if variable and variable.kind == "status" else None

    def _on_define(self, item: Item | None) -> Item:
        entries = elements(fields(item, 2, "S2F45")[1], "the variables")
        defined = {vid: dict(limits) for vid, limits in self.defined.items()} if entries else {}
        errors = []
        for entry in entries:
            vid_item, limit_items = fields(entry, 2, "a variable")
            vid = self._core.read_id(vid_item)
            if (span := self._span(vid)) is None:
                errors.append(L(vid_item, B(2 if vid in self._core.variables else 1), L()))
                continue
            limits = defined[vid] = defined.get(vid, {}) if limit_items.items else {}
            for limit_item in limit_items.items:
                id_item, bounds = fields(limit_item, 2, "a limit")
                if fault := self._set(
                    limits, read_int(id_item, "LIMITID"), bounds, self._core.value(vid), span
                ):
                    errors.append(L(vid_item, B(4), L(id_item, B(fault))))
        if not errors:
            self.defined = defined
        return L(B(1 if errors else 0), L(*errors))

    @staticmethod
    def _set(limits: dict[int, Limit], id: int, bounds: Item, now: Item, span: tuple[float, float]) -> int:
        """Gives LIMITACK."""
        if not bounds.items:
            limits.pop(id, None)
            return 0
        if any(each.format is not now.format or each.count != 1 for each in fields(bounds, 2, "the bounds")):
            return 5
        upper, lower = (each.numbers[0] for each in bounds.items[:2])
        faults = [id > 7, upper > span[1], lower < span[0], upper < lower]
        limits[id] = Limit(upper, lower, now.numbers[0] >= upper)
        return faults.index(True) + 1 if any(faults) else 0

    def _on_list(self, item: Item | None) -> Item:
        core, entries = self._core, []
        for vid in core.read_ids(item) or filter(self._span, core.variables):
            details = L()
            if span := self._span(vid):
                format = core.value(vid).format
                limits = self.defined.get(vid, {}).items()
                listed = L(
                    *(L(B(id), array(format, each.upper), array(format, each.lower)) for id, each in limits)
                )
                details = L(A(core.variables[vid].unit), *(array(format, end) for end in span), listed)
            entries.append(L(core.id_item(vid), details))
        return L(*entries)
