"""The pure flow against the true model. `python -m tests.flows.carrier.model 100000` is the long run."""

import pytest

from eap.flows.carrier import flow, glass_facts, glass_states, recipes
from eap.flows.carrier.work import Work
from eap.flows.waits import Waits
from tests.flows.carrier.model import faults
from tests.flows.carrier.model.sequence import Sequence
from tests.support.model_runs import run

EACH = 250


@pytest.mark.parametrize("first", range(0, 4 * EACH, EACH))
def test_no_sequence_ends_wrongly(first):
    counts, findings = run(Sequence, range(first, first + EACH))
    assert findings == {}
    assert all(counts[each] for each in ("lot.completed", "lot.aborted", "job.held", "without faults"))
    assert sum(bool(counts[f"fault {each}"]) for each in faults.ALL) > 0.8 * len(faults.ALL)


def believe_events(work, *, blocks=True, insist=False):
    work.state.poll.what = ""


@pytest.mark.parametrize(
    ("owner", "name", "broken", "kind"),
    [
        (Work, "object_to", lambda work, run, why: run.waived.append(why), "stale knowledge"),
        (Work, "reconcile", believe_events, "good work stopped"),
        (glass_facts, "_misplacement", lambda *_: None, "wrong glass"),
        (recipes, "wrong", lambda *_: [], "wrong recipe"),
        (Waits, "keep", lambda *_: False, "hang"),
        (glass_states, "_state", lambda *_: "processed", "false books"),
        (flow, "at_work", lambda *_: (None, None), "false books"),
    ],
)
def test_the_model_finds_a_flow_that_lacks_a_safeguard(monkeypatch, owner, name, broken, kind):
    monkeypatch.setattr(owner, name, broken)
    assert any(kind in run(Sequence, [seed])[1] for seed in range(1000))


def test_sequences_with_cases_that_the_first_thousand_lack():
    seeds = [20043, 26894, 39564, 48396, 62241, 64066, 71359, 75213, 76902, 77438, 78724, 90857]
    assert run(Sequence, seeds)[1] == {}
