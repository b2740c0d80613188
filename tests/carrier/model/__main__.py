"""`python -m tests.carrier.model COUNT [FIRST_SEED]` runs many sequences; `... show SEED` prints one."""

import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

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
        Sequence(int(sys.argv[2]), print).run()
    else:
        sys.exit(main(*map(int, sys.argv[1:])))
