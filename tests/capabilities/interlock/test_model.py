"""The pure flow against the true model."""

import pytest

from eap.capabilities.interlock import guard, lot
from eap.capabilities.interlock.turn import Turn
from eap.flows.waits import Waits
from tests.capabilities.interlock.model import FAULTS, Played
from tests.support.model_runs import run


def test_no_sequence_ends_wrongly():
    counts, findings = run(Played, range(150))
    assert findings == {}
    wanted = (
        "lot.ready",
        "lot.failed",
        "interlock.passed",
        "interlock.violated",
        "interlock.stopped",
        "without faults",
    )
    assert all(counts[each] for each in (*wanted, *(f"fault {each}" for each in FAULTS)))


def start_again(turn, order):
    order.ticket = (
        order.ticket
        if any(each.about == order.ticket for each in turn.state.sent)
        else turn.send_steps("start")
    )


@pytest.mark.parametrize(
    ("owner", "name", "broken", "kinds"),
    [
        (Turn, "wrong_recipe", lambda *_: [], {"wrong start passed", "neither stop nor alarm"}),
        (guard, "_enforce", lambda *_: None, {"neither stop nor alarm"}),
        (guard, "_wrong_lot", lambda *_: [("lot", "always")], {"good start stopped", "untrue"}),
        (lot, "_await_start", start_again, {"started twice"}),
        (Waits, "keep", lambda *_: False, {"hang"}),
    ],
)
def test_the_model_finds_a_flow_that_lacks_a_safeguard(monkeypatch, owner, name, broken, kinds):
    monkeypatch.setattr(owner, name, broken)
    assert any(kinds & run(Played, [seed])[1].keys() for seed in range(400))
