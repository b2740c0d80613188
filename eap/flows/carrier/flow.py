"""The step: note what the input says, then do whatever the facts now call for."""

from collections.abc import Mapping
from typing import Any, Final

import msgspec

from eap.config.carrier_cell import CarrierCell
from eap.config.tool import ToolConfig
from eap.events.orders import Arguments
from eap.flows.carrier import hearing, jobs, materials, refresh, verification
from eap.flows.carrier.answers import on_answer
from eap.flows.carrier.orders import ORDERS
from eap.flows.carrier.requests import obey
from eap.flows.carrier.state import Carrier, Run, State
from eap.flows.carrier.tracking import describe, find_run, note_gap
from eap.flows.carrier.work import ACTIVE, Layout, Work
from eap.flows.flow import Answered, Heard, Input, Order, Presence, Step

_COPY: Final = msgspec.json.Decoder(State)
_MAX_ROUNDS: Final = 8


class CarrierFlow:
    state_type = State
    orders: Mapping[str, type[Arguments]] = ORDERS

    def __init__(self, settings: CarrierCell, tools: Mapping[str, ToolConfig]) -> None:
        self._layout = Layout(settings, tools)

    def step(self, state: State, input: Input, now_ms: int) -> Step[State]:
        if isinstance(input, Heard) and input.reading.event.type.partition(".")[0] not in hearing.KINDS:
            run = find_run(state, input.reading, input.tool)
            return Step(
                state, context=_for_the_tool(input, describe(state, input.reading, run)) if run else {}
            )
        work = Work(self._layout, _COPY.decode(msgspec.json.encode(state)), now_ms)
        step = Step(work.state, work.events, work.actions)
        if isinstance(input, Heard):
            step.context = _for_the_tool(input, hearing.hear(work, input))
        elif isinstance(input, Answered):
            on_answer(work, input)
        elif isinstance(input, Presence):
            _on_presence(work, input)
        elif isinstance(input, Order):
            step.result = obey(work, input)
        _advance(work)
        step.state = state if work.state == state else work.state
        return step

    def deadline(self, state: State) -> int | None:
        return state.deadline_ms

    def busy(self, state: State) -> bool:
        return any(each.stage in ACTIVE for each in state.runs) or any(
            each.stage not in hearing.GONE for each in state.carriers
        )

    def public(self, state: State) -> dict[str, Any]:
        runs = {each.id: each for each in state.runs}
        running = next((each for each in state.runs if each.stage == "running" and each.announced), None)
        prefix = f"port/{self._layout.efem}/"
        transfer = {
            int(key.removeprefix(prefix)): each
            for key, each in state.objects.items()
            if key.startswith(prefix)
        }
        on_port = {each.port: each for each in state.carriers}
        numbers = sorted({*transfer, *on_port}, key=lambda port: port or 0)
        return {
            "lot": running.order.lot if running else None,
            "ready": all(state.ready.get(each) and not state.local.get(each) for each in self._layout.links),
            "operator": state.operator,
            "ports": [
                {"port": port, "state": transfer.get(port or 0), **_carrier(on_port.get(port), runs)}
                for port in numbers
            ],
            "jobs": [_run(each) for each in state.runs if each.stage != "ended"],
            "materials": {
                id: {"used": each.used, "limit": each.limit, "level": each.level}
                for id, each in state.materials.items()
                if each.mounted_on
            },
        }


def _carrier(carrier: Carrier | None, runs: dict[str, Run]) -> dict[str, Any]:
    if carrier is None:
        return dict.fromkeys(["carrier", "stage", "slot_map", "job"])
    run = runs.get(carrier.run or "")
    return {
        "carrier": carrier.id,
        "stage": carrier.stage,
        "slot_map": carrier.slot_map,
        "job": _run(run) if run else None,
    }


def _run(run: Run) -> dict[str, Any]:
    order = run.order
    slots = {
        slot: {
            "substrate": id,
            "state": run.substrates.get(id, "needs_processing" if slot in order.slots else "skipped"),
        }
        for slot, id in order.substrates.items()
    }
    process_jobs = [
        {"id": job.id, "recipe": job.recipe, "slots": job.slots, "state": run.process_jobs.get(job.id)}
        for job in order.jobs
    ]
    return {
        "control_job": run.id,
        "lot": order.lot,
        "carrier": order.carrier,
        "stage": run.stage,
        "held": run.held,
        "process_jobs": process_jobs,
        "slots": slots,
    }


def _for_the_tool(heard: Heard, about: dict[str, Any]) -> dict[str, Any]:
    """The tool's own event keeps what it has."""
    data = heard.reading.event.data
    return {key: value for key, value in about.items() if data.get(key) is None or (key == "lot" and value)}


def _on_presence(work: Work, presence: Presence) -> None:
    state, tool = work.state, presence.tool
    was_ours = bool(state.ready.get(tool)) and not state.local.get(tool)
    state.ready[tool], state.local[tool] = presence.ready, presence.local
    is_ours = presence.ready and not presence.local
    if presence.ready:
        state.without_spool = [each for each in state.without_spool if each != tool] + [tool] * (
            not presence.spools
        )
    else:
        note_gap(work, tool)
    if was_ours == is_ours:
        return
    for run in work.runs(*ACTIVE):
        why = {} if is_ours else {"reason": "local" if presence.ready else "away"}
        work.publish("job.continued" if is_ours else "job.interrupted", run, **{"from": tool}, **why)
    if is_ours:
        work.ask(
            tool,
            gates=bool(work.runs(*ACTIVE))
            or any(each.stage not in ("finished", "rejected") for each in state.carriers)
            or bool(state.doubts),
        )
        for carrier in state.carriers:  # the MES gets its full time, since it may have been away with us
            carrier.since_ms = work.now


def _advance(work: Work) -> None:
    """One thing makes way for the next: an ended run frees its carrier, and the queue."""
    state = work.state
    for _ in range(_MAX_ROUNDS):
        before = _stages(state)
        state.deadline_ms = None
        for carrier in list(state.carriers):
            verification.advance(work, carrier)
        for run in list(state.runs):
            jobs.advance(work, run)
        if _stages(state) == before:
            break
    materials.tell_tools(work)
    refresh.ask(work)


def _stages(state: State) -> list[tuple[str, str | None, int]]:
    carriers = [(each.stage, each.run, each.since_ms) for each in state.carriers]
    return [*carriers, *((each.stage, each.held, each.since_ms) for each in state.runs)]
