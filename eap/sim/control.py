"""A simulated tool's control state (E30)."""

from enum import IntEnum
from typing import Final

from eap.link.errors import LinkError
from eap.secs.items import U1, B, Item
from eap.sim.core import Core, Notify


class State(IntEnum):
    EQUIPMENT_OFFLINE = 1
    ATTEMPT_ONLINE = 2
    HOST_OFFLINE = 3
    LOCAL = 4
    REMOTE = 5


_EVENTS: Final = {State.LOCAL: "ControlStateLocal", State.REMOTE: "ControlStateRemote"}


class Control:
    def __init__(self, core: Core, notify: Notify) -> None:
        self._core, self._notify = core, notify
        self.state = State.HOST_OFFLINE
        self._switch = State.REMOTE
        core.computed["ControlState"] = lambda: U1(self.state)
        core.refuses = lambda message: (
            not self.online and (message.stream, message.function) not in ((1, 13), (1, 17))
        )
        core.handlers |= {
            (1, 1): lambda _: core.identity,
            (1, 15): self._on_offline,
            (1, 17): self._on_online,
        }

    @property
    def online(self) -> bool:
        return self.state >= State.LOCAL

    def enter(self, state: State) -> None:
        changed, was_online, self.state = state is not self.state, self.online, state
        if self.online:
            self._switch = state
        if changed and (self.online or was_online):
            self._core.later(self._notify(_EVENTS.get(state, "EquipmentOffline")))

    async def operator_switches_online(self) -> None:
        self.state = State.ATTEMPT_ONLINE
        try:
            await self._core.ask(1, 1)
        except LinkError:
            self.state = State.EQUIPMENT_OFFLINE
        else:
            self.enter(self._switch)

    def _on_offline(self, item: Item | None) -> Item:
        self.enter(State.HOST_OFFLINE)
        return B(0)

    def _on_online(self, item: Item | None) -> Item:
        if self.state is not State.HOST_OFFLINE:
            return B(2 if self.online else 1)
        self.enter(self._switch)
        return B(0)
