"""The cell's retained state."""

from typing import Any

from eap.flows.carrier.glass_states import shown_state
from eap.flows.carrier.layout import Layout
from eap.flows.carrier.state import MISSING, Carrier, Run, State
from eap.flows.evidence import Fact, Link


def public(layout: Layout, state: State) -> dict[str, Any]:
    runs = {each.id: each for each in state.runs}
    running = next((each for each in state.runs if each.stage == "running" and each.lots_started), None)
    links = [state.links.get(each) or Link() for each in layout.links]
    prefix = f"port/{layout.efem}/"
    transfer = {
        int(key.removeprefix(prefix)): each for key, each in state.objects.items() if key.startswith(prefix)
    }
    # One that has only seemed to leave gives way to one that is known to be there.
    there = sorted((each for each in state.carriers if each.stage != "left"), key=_is_present)
    on_port = {each.port: each for each in there}

    def known(facts: dict[int, Fact[str]], port: int | None) -> str | None:
        fact = facts.get(port or 0)
        return fact.value if fact and fact.period >= links[0].absent_in else None

    ports = [
        {
            "port": port,
            "state": transfer.get(port or 0),
            "access_mode": known(state.access_modes, port),
            "type": known(state.port_types, port),
            **_carrier(on_port.get(port), runs),
        }
        for port in sorted(
            {*transfer, *on_port, *state.access_modes, *state.port_types}, key=lambda port: port or 0
        )
    ]
    return {
        "lot": list(running.lots_started)[-1] if running else None,
        "ready": all(each.ready and not each.local for each in links),
        "operator": state.operator,
        "ports": ports,
        "jobs": [_run(each) for each in state.runs if each.stage != "ended"],
        "materials": {id: each.public() for id, each in state.materials.items() if each.mounted_on},
    }


def _is_present(carrier: Carrier) -> bool:
    return carrier.presence.value == "present"


def _carrier(carrier: Carrier | None, runs: dict[str, Run]) -> dict[str, Any]:
    if carrier is None:
        return dict.fromkeys(["carrier", "stage", "slot_map", "job"])
    run = runs.get(carrier.run or "")
    return {
        "carrier": carrier.id or None,
        "stage": carrier.stage,
        "slot_map": carrier.slot_map,
        "job": _run(run) if run else None,
    }


def _run(run: Run) -> dict[str, Any]:
    order = run.order
    slots = {
        slot: {"substrate": id, "state": shown_state(run, slot)} for slot, id in order.substrates.items()
    }
    process_jobs = [
        {
            "id": job.id,
            "lot": job.lot or order.lot,
            "recipe": job.recipe,
            "slots": job.slots,
            "state": "gone" if run.job_state(job.id) in MISSING else run.job_state(job.id),
        }
        for job in order.jobs
    ]
    return {
        "control_job": run.id,
        "lot": order.lot,
        "carrier": order.carrier,
        "stage": run.stage,
        "held": run.held,
        "paused": "mes" in run.paused_for,
        "awaiting_start": run.stage == "starting" and run.approval == "asked",
        "process_jobs": process_jobs,
        "slots": slots,
    }
