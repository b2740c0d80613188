"""A simulated tool's equipment constants."""

from eap.secs.items import A, B, Item, L, array
from eap.secs.shapes import elements, fields
from eap.sim.core import Core, Notify
from eap.sim.dictionary import Variable
from eap.sim.status import Status


class Constants:
    def __init__(self, core: Core, status: Status, notify: Notify) -> None:
        self._core, self._status, self._notify = core, status, notify
        self._defaults = {id: each.value for id, each in core.variables.items()}
        core.handlers |= {
            (2, 13): lambda item: status.values(item, "constant"),
            (2, 15): self._on_set,
            (2, 29): self._on_list,
        }

    async def operator_changes(self, name: str, value: Item) -> None:
        core = self._core
        core[name] = value
        core["ChangedECID"] = core.id_item(
            next(id for id, each in core.variables.items() if each.name == name)
        )
        await self._notify("ConstantChange")

    def _on_set(self, item: Item | None) -> Item:
        changes: list[tuple[Variable, Item]] = []
        for entry in elements(item, "S2F15"):
            ecid, value = fields(entry, 2, "a constant")
            constant = self._core.variables.get(self._core.read_id(ecid))
            if constant is None or constant.kind != "constant":
                return B(1)
            if value.format is not constant.value.format:
                return B(3)
            if constant.span and not (
                value.count == 1 and constant.span[0] <= value.numbers[0] <= constant.span[1]
            ):
                return B(3)
            changes.append((constant, value))
        for constant, value in changes:
            self._core[constant.name] = value
        return B(0)

    def _on_list(self, item: Item | None) -> Item:
        entries = []
        for id, known in self._status.chosen(item, "constant"):
            details = [A("")] * 5
            if known:
                each = self._core.variables[id]
                span = [array(each.value.format, end) for end in each.span] if each.span else [A("")] * 2
                details = [self._core.text(each.name), *span, self._defaults[id], self._core.text(each.unit)]
            entries.append(L(self._core.id_item(id), *details))
        return L(*entries)
