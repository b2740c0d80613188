"""Whether the tool's copy of each recipe of a run is the approved one."""

from typing import Any, Final

from eap.flows.carrier.job_facts import NOT_BEGUN
from eap.flows.carrier.state import OPEN, OVER, Run
from eap.flows.carrier.work import Work
from eap.flows.flow import Answered

MAX_SUSPECTS: Final = 500


def on_event(work: Work, type: str, data: dict[str, Any]) -> None:
    if not isinstance(name := data.get("recipe"), str):  # any may have changed
        for run in work.runs(*OPEN):
            run.recipes = {name: each for name, each in run.recipes.items() if each.value == "differs"}
    elif type == "recipe.checked":
        _note(work, name, "approved" if data["equal"] else "differs")
    else:
        _suspect(work, name, "was changed on the tool")
        for run in work.runs(*OPEN):
            # What is known to differ stays so until it is checked again.
            if name in run.recipes and run.recipes[name].value != "differs":
                del run.recipes[name]


def on_answer(work: Work, answered: Answered) -> None:
    result = answered.result if isinstance(answered.result, dict) else {}
    if result.get("has_limits"):
        _suspect(work, answered.action.arguments["name"], "has limits")
    verdicts = {True: "approved", False: "differs", None: "unmanaged"}
    _note(
        work,
        answered.action.arguments["name"],
        verdicts[result["equal"]] if "equal" in result else "unchecked",
    )


def _note(work: Work, name: str, verdict: str) -> None:
    if verdict == "differs":
        _suspect(work, name, "was found to differ from the approved version")
    elif verdict != "unchecked":
        work.state.suspect_recipes.pop(name, None)
    for run in work.runs(*OPEN):
        # A run that still waits for its carrier is checked when that has come.
        if run.stage != "waiting" and any(job.recipe == name for job in run.order.jobs):
            still_differs = (
                verdict == "unchecked" and name in run.recipes and run.recipes[name].value == "differs"
            )
            run.recipes[name] = work.learn(
                work.layout.tool, "differs" if still_differs else verdict, "answer"
            )


def _suspect(work: Work, name: str, why: str) -> None:
    suspects = work.state.suspect_recipes
    suspects[name] = why
    for old in list(suspects)[:-MAX_SUSPECTS]:
        del suspects[old]


def _needed(run: Run) -> list[str]:
    return list(dict.fromkeys(job.recipe for job in run.order.jobs if run.job_state(job.id) not in OVER))


def are_checked(work: Work, run: Run) -> bool:
    """If not, they are now. A job that has begun is checked again only if its recipe has changed."""
    to_come = {job.recipe for job in run.order.jobs if run.job_state(job.id) in (None, *NOT_BEGUN)}
    due = [
        name
        for name in _needed(run)
        if (name in to_come or name in work.state.suspect_recipes)
        and (name not in run.recipes or work.is_stale(run.recipes[name]))
    ]
    for name in due:
        if not work.ask(work.layout.tool, "recipe_check", name=name, if_approved=True):
            _note(work, name, "unchecked")
    return not work.reconciling


def wrong(work: Work, run: Run) -> list[str]:
    return [why for id, why in run.misnamed.items() if run.job_state(id) not in OVER] + [
        f"the recipe {name} on {work.layout.tool} is not the approved version"
        for name in _needed(run)
        if name in run.recipes and run.recipes[name].value == "differs"
    ]


def in_doubt(work: Work, run: Run) -> list[str]:
    suspects = work.state.suspect_recipes
    return [
        f"the recipe {name} {suspects[name]}, and {work.layout.tool} will not give it to be checked"
        for name in _needed(run)
        if name in suspects and name in run.recipes and run.recipes[name].value == "unchecked"
    ]


def on_release(work: Work, run: Run, *, vouched: bool) -> None:
    """A person may vouch for a recipe that cannot be checked, but not for one that differs."""
    for name, fact in run.recipes.items():
        if vouched and fact.value == "unchecked" and name in (run.held or ""):
            work.state.suspect_recipes.pop(name, None)
    run.recipes = {}
