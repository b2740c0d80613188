"""Each check of the campaign can fail."""

import json
from collections import Counter

import pytest

from chaos import audit
from chaos.ledger import Ledger, Sent, digest
from eap.secs.codec import encode
from eap.secs.items import U4, A, L
from eap.secs.message import Message


def delivery(sequence, previous=None, id=None, **data):
    event = {"specversion": "1.0", "id": id or f"e{sequence}", "sequence": str(sequence), "data": data}
    return "topic", json.dumps(event | {"previous": previous and str(previous)}).encode()


@pytest.mark.parametrize(
    ("stored", "with_events", "broken"),
    [
        ([(1, 7, b"a"), (2, 8, b"b")], {1, 2}, set()),
        ([(1, 7, b"a")], {1}, {audit.LOST}),
        ([(1, 7, b"a"), (2, 8, b"x")], {1, 2}, {audit.LOST}),
        ([(1, 7, b"a"), (2, 8, b"b")], {1}, {audit.LOST}),
        ([(2, 7, b"a"), (1, 8, b"b")], {1, 2}, {audit.ORDER}),
    ],
)
def test_the_ledger_against_the_store(stored, with_events, broken):
    ledger = Ledger()
    ledger.acknowledged["T"] = [Sent(6, 11, 7, digest(b"a")), Sent(6, 11, 8, digest(b"b"))]
    audit.check_messages(ledger, [(id, "T", 6, 11, system, body) for id, system, body in stored], with_events)
    assert set(ledger.findings) == broken


@pytest.mark.parametrize(
    ("deliveries", "broken"),
    [
        ([delivery(1), delivery(2, 1), delivery(1), delivery(2, 1)], set()),
        ([delivery(1)], {audit.LOST}),
        ([delivery(2, 1), delivery(1)], {audit.ORDER}),
        ([delivery(1, id="other"), delivery(2, 1)], {audit.IDS}),
        ([delivery(1), delivery(2, 1), delivery(1, lot="other")], {audit.IDS}),
    ],
)
def test_the_store_against_the_subscriber(deliveries, broken):
    ledger = Ledger()
    audit.check_deliveries(ledger, {1: "e1", 2: "e2"}, deliveries, 2)
    assert set(ledger.findings) == broken


@pytest.mark.parametrize(
    ("marks", "total", "broken"),
    [([False, True], 1, set()), ([False, False], 1, {audit.TOTALS}), ([False], 2, {audit.TOTALS})],
)
def test_bin_totals(marks, total, broken):
    ledger, lot = Ledger(), {"tool": "T", "lot": "L"}
    ledger.lots["T", "L"] = Counter({1: 1})
    events = [
        {"type": "eap.bin.result", "data": lot | {"units": [{"hard_bin": 1}], "redelivered": each}}
        for each in marks
    ]
    audit.check_totals(ledger, [*events, {"type": "eap.lot.completed", "data": lot | {"bins": {"1": total}}}])
    assert set(ledger.findings) == broken


@pytest.mark.parametrize(
    ("tool", "stream", "function", "item"),
    [
        ("DRIVEN", 2, 41, L(A("START"), L())),
        ("HD", 2, 41, L(A("START"), L())),
        ("EF", 16, 27, L(A("CJ1"), U4(1), L())),
        ("EF", 3, 17, L(U4(1), A("ProceedWithCarrier"), A("C1"))),
    ],
)
def test_a_move_sent_twice(tool, stream, function, item):
    ledger = Ledger()
    for system, broken in enumerate([set(), {audit.TWICE}]):
        ledger.commands[tool].append(Message(stream, function, True, encode(item), system, 0))
        audit.check_moves(ledger)
        assert set(ledger.findings) == broken
