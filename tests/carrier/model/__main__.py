"""`python -m tests.carrier.model COUNT [FIRST_SEED]` runs many sequences; `... show SEED` prints one."""

import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

from eap.events.model import Event
from eap.flows.flow import Action, Answered, Heard
from tests.carrier.model.judge import Wrong
from tests.carrier.model.sequence import Sequence

BATCH = 250


def run(seeds):
    """The counts of what happened, and the findings by kind."""
    counts, findings = Counter(), defaultdict(list)
    for seed in seeds:
        try:
            judge = Sequence(seed).run().judge
        except Wrong as wrong:
            findings[wrong.kind].append((seed, str(wrong)))
            continue
        except Exception as error:
            findings["exception"].append((seed, repr(error)))
            continue
        counts.update(type for lots in judge.ends.values() for type in lots.values())
        counts.update({"job.held": judge.holds.total(), "without faults": not judge.faults})
        counts.update(f"fault {each}" for each in judge.faults)
    return counts, findings


def show(what, thing="", *more):
    match thing:
        case Heard():
            roles = {role: values[0] for role, values in thing.reading.roles.items()}
            thing = f"{thing.tool} {thing.reading.event.type} {roles} {'spooled' * thing.spooled}"
        case Answered(action=action):
            thing = f"{action.tool} {action.op} {action.arguments.get('command', '')} {thing.status} {thing.result}"
        case Action():
            thing = f"{thing.tool} {thing.op} {thing.arguments}"
        case Event(data=data):
            keys = ("control_job", "carrier", "reason", "detail", "substrates")
            thing = f"{thing.type} {[data[key] for key in keys if data.get(key)]}"
    print(what, thing, *more)


def main(count, first=0):
    counts, findings = Counter(), defaultdict(list)
    batches = [range(at, min(at + BATCH, first + count)) for at in range(first, first + count, BATCH)]
    with ProcessPoolExecutor() as pool:
        for more, found in pool.map(run, batches):
            counts += more
            for kind, each in found.items():
                findings[kind] += each
    print(", ".join(f"{name}: {number}" for name, number in sorted(counts.items())))
    for kind, found in findings.items():
        print(f"{len(found)} x {kind}", *(f"\n  seed {seed}: {text[:200]}" for seed, text in found[:6]))
    print(f"{count} sequences, {sum(map(len, findings.values()))} wrong")
    return bool(findings)


if __name__ == "__main__":
    if sys.argv[1] == "show":
        Sequence(int(sys.argv[2]), show).run()
    else:
        sys.exit(main(*map(int, sys.argv[1:])))
