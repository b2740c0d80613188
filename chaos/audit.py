"""Holds the ledger against the store, and the store against what the subscriber got."""

import json
from collections import Counter, defaultdict

from chaos.ledger import Sent, digest
from eap.secs.codec import decode
from eap.sim.tester import true_bin

LOST = "no acknowledged message lost"
IDS = "no id changed"
ORDER = "order kept per topic"
TOTALS = "bin totals equal the tools' own"
TWICE = "no command that moves material sent twice"
INTEGRITY = "the store's integrity"

# Each of these must have become an event too.
_REPORTS = {(5, 1), (6, 1), (6, 11), (13, 13)}
_SIGNS_OF_A_BUG = ("internal error", "Traceback", "MemoryError")


def check_messages(ledger, stored, with_events):
    """`stored`: rows of id, tool, stream, function, system and body."""
    ids = {(tool, Sent(*header, digest(body))): id for id, tool, *header, body in stored}
    for tool, acknowledged in ledger.acknowledged.items():
        last = 0
        for sent in acknowledged:
            what = f"{tool}: S{sent.stream}F{sent.function} with system bytes {sent.system}"
            if (id := ids.get((tool, sent))) is None:
                ledger.find(LOST, f"{what} is not in the store")
            elif sent[:2] in _REPORTS and id not in with_events:
                ledger.find(LOST, f"{what} is stored without its event")
            elif sent[:2] == (6, 11):
                if id < last:
                    ledger.find(ORDER, f"{what} is stored before an earlier one")
                last = id


def check_deliveries(ledger, stored_ids, deliveries, due):
    """`stored_ids` by sequence; `deliveries`: topic and payload, as they came; all up to `due` must be there."""
    firsts, last = {}, {}
    for topic, payload in deliveries:
        event = json.loads(payload)
        if "specversion" not in event:
            continue
        sequence = int(event["sequence"])
        if stored_ids.get(sequence) != event["id"]:
            ledger.find(
                IDS, f"event {sequence} came as {event['id']}, and is stored as {stored_ids.get(sequence)}"
            )
        if sequence in firsts:
            ledger.notes["events delivered again"] += 1
            if firsts[sequence] != (topic, digest(payload)):
                ledger.find(IDS, f"event {sequence} came again, and differs")
            continue
        firsts[sequence] = (topic, digest(payload))
        if event.get("previous") != last.get(topic):
            ledger.find(
                ORDER, f"{topic}: {sequence} came after {last.get(topic)}, not {event.get('previous')}"
            )
        last[topic] = event["sequence"]
    for sequence in stored_ids:
        if sequence <= due and sequence not in firsts:
            ledger.find(LOST, f"event {sequence} never reached the subscriber")
    if len(set(stored_ids.values())) < len(stored_ids):
        ledger.find(IDS, "two stored events have one id")


def check_totals(ledger, events):
    """Both what `lot.completed` says, and what an MES gets by adding up the results. `events` has no repeats."""
    said, added = defaultdict(list), defaultdict(Counter)
    for event in events:
        data = event["data"]
        if data.get("redelivered"):
            ledger.notes["messages that a tool sent again"] += 1
        elif event["type"] == "eap.bin.result":
            added[data["tool"], data["lot"]].update(str(unit["hard_bin"]) for unit in data["units"])
        elif event["type"] == "eap.lot.completed":
            said[data["tool"], data["lot"]].append(data.get("bins"))
            # Just after a gap a result has no lot, until the tool has said that the same one still runs.
            added[data["tool"], data["lot"]].update(added.pop((data["tool"], None), {}))
    for lot, counts in ledger.lots.items():
        own = {str(bin): count for bin, count in counts.items()}
        if said[lot] != [own] or added[lot] != own:
            ledger.find(
                TOTALS, f"{lot}: the tool has {own}, the lot {said[lot]}, its results {dict(added[lot])}"
            )


def check_moves(ledger):
    """On the wire, so a repeat counts even if the tool refused it."""
    moves = Counter()
    for tool, messages in ledger.commands.items():
        lot = None
        for message in messages:
            item = decode(message.body)
            if message.name == "S16F27" or (tool, message.name) == ("DRIVEN", "S2F41"):
                moves[tool, message.name, message.body] += 1
            elif message.name == "S3F17":
                moves[tool, message.name, item.items[1].data, item.items[2].data] += 1
            elif (tool, message.name) == ("HD", "S2F41"):
                lot = message.body if item.items[0].data == b"PP-SELECT" else lot
                moves[tool, "START", lot] += item.items[0].data == b"START"
    ledger.notes["commands that move material"] += moves.total()
    for move, count in moves.items():
        if count > 1:
            ledger.find(TWICE, f"{move} came {count} times")


def check_material(fab, production):
    """What a repeated command would have done to the machines."""
    ledger, line = fab.ledger, fab.line
    counters = [
        line.processed,
        line.process_jobs.created,
        *(each.created for each in line.control_jobs.values()),
    ]
    for what, count in (each for counter in counters for each in counter.items()):
        if count > 1:
            ledger.find(TWICE, f"{what} was created or processed {count} times")
    for name, state in fab.tools["HD"].refused:
        if name == "BIN-UNITS":
            ledger.find(TWICE, f"BIN-UNITS came while the handler was {state}")
    for lot, units in production.sorted.items():
        for unit, bin in units.items():
            if bin != true_bin(unit):
                ledger.find(TWICE, f"{lot}: {unit} of bin {true_bin(unit)} was put into bin {bin}")


def audit(fab, production, due):
    ledger = fab.ledger
    if (verdict := fab.query("PRAGMA integrity_check")) != [("ok",)]:
        ledger.find(INTEGRITY, str(verdict))
    check_messages(
        ledger,
        fab.query("SELECT id, tool, stream, function, system, body FROM messages WHERE direction = 'in'"),
        {id for (id,) in fab.query("SELECT message FROM events")},
    )
    ids = dict(fab.query("SELECT sequence, json_extract(payload, '$.id') FROM events"))
    check_deliveries(ledger, ids, [(each.topic, each.payload) for each in fab.mes.messages], due)
    events = {each["id"]: each for each in fab.mes.events()}.values()
    if due:
        check_totals(ledger, events)
    check_moves(ledger)
    check_material(fab, production)
    for event in events:
        kind, data = event["type"].removeprefix("eap."), event["data"]
        if kind == "cell.fault":
            ledger.find("stays up", str(data))
        elif kind in ("lot.aborted", "lot.failed", "job.held", "carrier.rejected"):
            ledger.find("all recovers", f"nothing is wrong with the tools, yet {kind}: {data}")
        elif kind in ("lot.completed", "cell.held"):
            ledger.notes[f"{kind} on {data['tool']} {data.get('reason') or ''}".strip()] += 1
    for line in fab.daemon.log.read_text(errors="replace").splitlines():
        if any(sign in line for sign in _SIGNS_OF_A_BUG):
            ledger.find("stays up", f"the log has {line[:150]} ... {line[-250:]}")
    ledger.notes.update({"events stored": len(ids), "lots compared": len(ledger.lots)})
