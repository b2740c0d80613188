"""What every event of a lot says, whether or not the tool's message did."""

from typing import Any, Final

from eap.flows.carrier.state import Carrier, Run, State

_KEYS: Final = ("lot", "carrier", "port", "slot", "substrate", "control_job", "process_job", "recipe")


def context(
    state: State, run: Run | None, carrier: Carrier | None = None, lot: str | None = None
) -> dict[str, Any]:
    """`lot` narrows it to one of a carrier's lots."""
    found: dict[str, Any] = dict.fromkeys(_KEYS)
    found |= {"attributes": {}, "operator": state.operator}
    if run:
        order = run.order
        jobs = order.jobs_of(lot) if lot else order.jobs
        only = jobs[0] if len(jobs) == 1 else None
        found |= {"lot": lot or order.lot, "carrier": order.carrier, "port": run.port, "control_job": run.id}
        found |= {"process_job": only and only.id, "recipe": only and only.recipe}
        found |= {"attributes": order.attributes, "process_jobs": [job.id for job in jobs]}
        if any(job.lot for job in order.jobs):
            found["lots"] = order.lots
    return found | ({"carrier": carrier.id or None, "port": carrier.port} if carrier else {})
