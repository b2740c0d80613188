"""The flow at work on its tool. A step is committed with the message that drove it."""

import asyncio
from typing import Any, Final

from eap.capabilities.interlock import flow
from eap.capabilities.interlock.actions import carry_out
from eap.capabilities.interlock.settings import Keys, fills, has_event, state_events, stop_steps, tells_state
from eap.capabilities.interlock.state import State
from eap.capabilities.interlock.turn import Setting
from eap.clock import now_ms
from eap.events.arguments import Arguments
from eap.events.model import Event
from eap.events.reports import Reading
from eap.flows.flow import Action, Answered, Due, Heard, Input, Order, Presence, Step
from eap.host.state import Gap
from eap.interfaces import ActiveAlarms, Consumables, Holds, RecipeChecks

NOT_STOPPED: Final = "interlock:not_stopped"
_UNSELECTED: Final = ("looking", "download", "select", "read_back")
"""Until its recipe is read back, we do not know on which one a lot runs."""
_TURNS_TO_SEND: Final = 6
_QUICK_ANSWER: Final = 0.004
_LONGEST_SLEEP: Final = 10
"""Deadlines are on the wall clock, which may be set meanwhile."""


class Interlock(Holds):
    _is_on = False

    async def load(self) -> None:
        config, keys = self.record.config, self.record.config.of(Keys)
        self._setting = Setting(
            config.id,
            keys.lots,
            keys.interlock,
            config.setting("detection.running", ()) if tells_state(config) else (),
            has_event(config, "lot.started"),
            any(each.op for each in stop_steps(config)),
            config.link.t3,
            self.record[RecipeChecks].fits,
            bool(tells_state(config) and config.variable_with("process_state")),
            state_events(config),
            any("lot" in fills(each) for each in config.setting("lots.start", ())),
        )
        self._state = await self.record.recall("interlock", State, State())
        # The file may have changed since.
        self._state.lot = self._state.lot if keys.lots else None
        self._state.stopping = self._state.stopping if self._setting.enforces else None
        self._shown = flow.public(self._setting, self._state)
        self._presence, self._stops = Presence(config.id, False), self.record.stops
        self._tasks: set[asyncio.Task[None]] = set()
        self._timer: asyncio.TimerHandle | None = None

    def start(self) -> None:
        self._is_on = bool(self._setting.lots or self._setting.interlock)
        left_open = [*self._state.open, *self._state.sent]
        self._feed(self._presence)
        for action in left_open:
            self._feed(Answered(action, "unknown", error="the daemon stopped before the answer"))
        self.record.publish_all(self._follow_alarm())

    def stop(self) -> None:
        """What is open stays in the store, so that the next start finds it `unknown`."""
        self._is_on = False
        if self._timer:
            self._timer.cancel()
        for task in self._tasks:
            task.cancel()

    def public(self) -> dict[str, Any]:
        return self._shown

    def objections(self) -> list[str]:
        holds = self._state.holds.items() if self._setting.interlock else ()
        return [
            f"{self.record.id} is held for {reason}{f': {each.text}' if each.text else ''}"
            for reason, each in holds
        ]

    def obey(self, order: Order) -> Any:
        """Raises Refusal."""
        step = flow.step(self._setting, self._state, order, now_ms())
        self.record.publish_all(self._commit(step))
        self.record.tell_listeners()
        return step.result

    def on_change(self) -> None:
        status = self.record.status
        # A cell drives its tools itself, and honours their holds.
        is_ready = status.stage == "ready" and status.online and self.record.cell is None
        if self._is_on and is_ready != self._presence.ready:
            self._presence = Presence(self.record.id, is_ready)
            self._feed(self._presence)
        failure = self._state.failure
        is_of_materials = failure and {check for check, _ in failure.violations} == {"material"}
        if failure and is_of_materials and not self.record[Consumables].objections(failure.materials):
            self._feed(Order(flow.MATERIALS_MENDED, Arguments()))
        if self._stops != self.record.stops:
            self._stops = self.record.stops
            if all(each.op != "stop" for each in self._state.sent):
                self._feed(Order(flow.STOP_SENT, Arguments()))

    def on_gap(self, gap: Gap) -> None:
        if gap == "unseen" and self._presence.ready:
            self._feed(Presence(self.record.id, False))
            self._feed(self._presence)

    def on_reading(self, reading: Reading, time_ms: int, *, repeat: bool) -> None:
        event, lot = reading.event, self._state.lot
        if lot and event.type in ("lot.started", "lot.completed") and lot.phase != "waiting":
            if event.type == "lot.started":
                event.data["lot"] = event.data["lot"] or lot.id
            if event.data["lot"] in (None, lot.id):
                recipe = None if lot.phase in _UNSELECTED else lot.recipe
                event.data |= {"recipe": recipe, "quantity": lot.quantity, "attributes": lot.attributes}

    def after_reading(self, reading: Reading, time_ms: int) -> list[Event]:
        is_ours = reading.event.data.get("source") == "host"
        if (
            not self._is_on
            or is_ours
            or self.record.cell is not None
            or not flow.matters(self._setting, self._state, reading)
        ):
            return []
        return self._step(Heard(self.record.id, reading))

    def _feed(self, input: Input) -> None:
        if self._is_on:
            self.record.publish_all(self._step(input))

    def _step(self, input: Input) -> list[Event]:
        try:
            step = flow.step(self._setting, self._state, input, now_ms())
        except Exception:
            # The tool's message must still be stored and acknowledged.
            self.record.log.exception("internal error in the interlock; its state is unchanged")
            return []
        return self._commit(step)

    def _commit(self, step: Step[State]) -> list[Event]:
        record, loop = self.record, asyncio.get_running_loop()
        if step.state.check and not self._state.check and self._setting.enforces:
            record.store.writer.linger(seconds=_QUICK_ANSWER)  # then a stop costs no second commit
        elif any(
            each.op not in ("look", "parameters") for each in step.actions
        ):  # so that their messages join this very commit, which they wait for
            record.store.writer.linger(turns=_TURNS_TO_SEND)
        for action in step.actions:
            self._tasks.add(task := asyncio.create_task(self._carry_out(action)))
            task.add_done_callback(self._tasks.discard)
        before, self._state = self._state, step.state
        events = [each for event in step.events for each in self._as_the_tools(event, before)]
        if self._state is not before:
            record.remember("interlock", self._state)
            events += self._follow_alarm()
            if (shown := flow.public(self._setting, self._state)) != self._shown:
                self._shown = shown
                record.store.writer.after_commit(record.show)
        if self._timer:
            self._timer.cancel()
        if (wake := self._state.wake_ms) is not None:
            self._timer = loop.call_later(
                min(max(wake - now_ms(), 5) / 1000, _LONGEST_SLEEP), self._feed, Due()
            )
        return events

    def _as_the_tools(self, event: Event, before: State) -> list[Event]:
        made = self.record.event(event.type, **event.data)
        if event.type == "lot.failed" and event.data["outcome"] != "cancelled":
            lot_id, why = event.data["lot"], "; ".join(event.data["problems"])[:2000]
            self.record.journal.audit.add(
                "interlock:lot", self.record.id, "lot_check", {"lot": lot_id}, status="refused", error=why
            )
        if event.type not in ("lot.started", "lot.completed"):
            return [made]
        # It takes the way of a tool's own, so that the ledger reads the counters for it.
        lot = self._state.lot or before.lot
        made.data |= {"source": "host"} | (
            {key: getattr(lot, key) for key in ("recipe", "quantity", "attributes")} if lot else {}
        )
        return self.record.apply(Reading(made, {"lot": [made.data["lot"]]}), now_ms())

    def _follow_alarm(self) -> list[Event]:
        stopping, alarms = self._state.stopping, self.record[ActiveAlarms]
        if stopping and stopping.alarmed:
            return alarms.set_own(
                NOT_STOPPED,
                f"The tool has not shown that it has stopped: {stopping.reason}"[:500],
                "critical",
            )
        return (
            alarms.clear(NOT_STOPPED, source="host")
            if any(each.alid == NOT_STOPPED for each in alarms.active)
            else []
        )

    async def _carry_out(self, action: Action) -> None:
        answered = await carry_out(self.record, self._setting, action, lambda: self._state)
        if answered.status != "ok":
            await asyncio.sleep(0.02)  # if the link has just fallen, the flow hears that first
        self._feed(answered)
