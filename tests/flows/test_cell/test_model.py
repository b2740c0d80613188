"""The pure flow against the true model. `python -m tests.flows.test_cell.model 100000` is the long run."""

import pytest

from eap.flows.test_cell import programs, results, sockets, tester
from eap.flows.waits import Waits
from tests.flows.test_cell.model import faults
from tests.flows.test_cell.model.sequence import Sequence
from tests.support.model_runs import run

EACH = 500


@pytest.mark.parametrize("first", [0, EACH])
def test_no_sequence_ends_wrongly(first):
    counts, findings = run(Sequence, range(first, first + EACH))
    assert findings == {}
    assert all(counts[each] for each in ("lot.completed", "cell.held", "cell.unaccounted", "without faults"))
    assert sum(bool(counts[f"fault {each}"]) for each in faults.ALL) > 0.8 * len(faults.ALL)


def test_the_rare_ones():
    """A unit leaves the first touchdown in a gap; one leaves in a jam; a RESUME is taken unheard."""
    assert run(Sequence, [7353, 74420, 35704, 63329])[1] == {}


def test_jams_in_gaps_give_no_unit_anothers_bin_and_lose_none(monkeypatch):
    weights = {"jam": 5, "drop": 3, "crash": 2, "offline": 2, "lose_handler_event": 3, "time_out": 1}
    monkeypatch.setattr(faults, "ALL", weights)
    seeds = [3186, 5157, 6908, 30305, 33944, *range(200)]
    assert run(Sequence, seeds)[1] == {}
    monkeypatch.setattr(sockets, "_may_be_swapped", lambda *_: False)
    monkeypatch.setattr(sockets, "note_unannounced", lambda *_: None)
    assert set(run(Sequence, seeds[:5])[1]) == {"another's bin", "lost unit"}


@pytest.mark.parametrize(
    ("owner", "name", "broken", "kind"),
    [
        (results, "remember", lambda *_: None, "another's bin"),
        (programs, "_fits", lambda *_: True, "wrong program"),
        (sockets, "write_off", lambda *_: None, "lost unit"),
        (tester, "on_datalog", lambda *_: None, "datalog"),
        (Waits, "keep", lambda *_: False, "hang"),
    ],
)
def test_the_model_finds_a_flow_that_lacks_a_safeguard(monkeypatch, owner, name, broken, kind):
    monkeypatch.setattr(owner, name, broken)
    assert any(kind in run(Sequence, [seed])[1] for seed in range(1000))
