"""Runs a model test's sequences: `COUNT [FIRST_SEED]` runs many, and `show SEED` prints one."""

import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from eap.events.model import Event
from eap.flows.flow import Action, Answered, Heard

BATCH = 250


class Wrong(AssertionError):
    def __init__(self, kind, text):
        super().__init__(f"{kind}: {text}")
        self.kind = kind


def require(condition, kind, text):
    if not condition:
        raise Wrong(kind, text)


def strikes(faults, name, sequence):
    """False if the fault cannot strike as things stand. The judge must know of it while it does."""
    known = name in sequence.judge.faults
    sequence.judge.faults.add(name)
    try:
        getattr(faults, name)(sequence)
    except faults.NotNow:
        if not known:
            sequence.judge.faults.discard(name)
        return False
    sequence.log("FAULT", name)
    return True


def run(sequence, seeds):
    """The counts of what happened, and the findings by kind."""
    counts, findings = Counter(), defaultdict(list)
    for seed in seeds:
        try:
            judge = sequence(seed).run().judge
        except Wrong as wrong:
            findings[wrong.kind].append((seed, str(wrong)))
            continue
        except Exception as error:
            findings["exception"].append((seed, repr(error)))
            continue
        counts.update({"without faults": not judge.faults, **judge.counts()})
        counts.update(f"fault {each}" for each in judge.faults)
    return counts, findings


def show(what, thing="", *more):
    match thing:
        case Heard():
            roles = {role: values[0] for role, values in thing.reading.roles.items()}
            thing = f"{thing.tool} {thing.reading.event.type} {roles} {'spooled' * thing.spooled}"
        case Answered(action=action):
            name = action.arguments.get("command") or action.arguments.get("name", "")
            thing = f"{action.tool} {action.op} {name} {thing.status} {thing.result}"
        case Action():
            thing = f"{thing.tool} {thing.op} {thing.arguments}"
        case Event(data=data):
            keys = (
                "control_job",
                "carrier",
                "reason",
                "detail",
                "substrates",
                "text",
                "why",
                "units",
                "unaccounted",
            )
            thing = f"{thing.type} {[data[key] for key in keys if data.get(key)]}"
    print(what, thing, *more)


def run_many(sequence, count, first=0):
    counts, findings = Counter(), defaultdict(list)
    batches = [range(at, min(at + BATCH, first + count)) for at in range(first, first + count, BATCH)]
    with ProcessPoolExecutor() as pool:
        for more, found in pool.map(partial(run, sequence), batches):
            counts += more
            for kind, each in found.items():
                findings[kind] += each
                for seed, text in each:
                    print(f"seed {seed}: {text[:200]}", flush=True)
    print(", ".join(f"{name}: {number}" for name, number in sorted(counts.items())))
    for kind, found in findings.items():
        print(f"{len(found)} x {kind}")
    print(f"{count} sequences, {sum(map(len, findings.values()))} wrong")
    return bool(findings)


def main(sequence):
    if sys.argv[1] == "show":
        sequence(int(sys.argv[2]), show).run()
    else:
        sys.exit(run_many(sequence, *map(int, sys.argv[1:])))
