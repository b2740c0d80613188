"""Finds out what a broker refuses by ending the connection, so that it becomes a refusal like any other.

A topic that was unanswered at a loss is a suspect, and its next packet goes alone. If the connection ends
at that again, the topic is blocked: it is refused here, unsent, until `retrying` lifts that. No I/O.
"""

from collections.abc import Sequence
from typing import Final

from msgspec import Struct

from eap.mes.outcomes import HANGS_UP, HANGS_UP_AT_SIZE, Outcome, Publication

STRIKES: Final = 2
MAX_TOPICS: Final = 4096
"""Of suspects, and of blocked topics. The oldest is forgotten."""
MAX_SAMPLE_BYTES: Final = 1024 * 1024
MAX_SAMPLES_BYTES: Final = 16 * 1024 * 1024
_SMALL: Final = 1024
"""No broker's size limit is below this."""


class Block(Struct):
    outcome: Outcome
    size: int
    """Smaller payloads are still tried."""
    sample: Publication | None
    """What to try again, if it is small enough to keep."""
    passed: bool = False
    """A smaller one has been taken since."""


class HangUps:
    """Lasts across connections."""

    def __init__(self) -> None:
        self.suspects: dict[str, int] = {}
        """With how often the connection has ended at that topic alone."""
        self.blocked: dict[str, Block] = {}
        self.lifted = 0
        """Counts the blocks that have ended."""
        self.narrowed = False
        """The last loss has brought us closer to its cause, so the next connection need not wait."""
        self.unannounced: set[int] = set()
        """The reason codes by which the broker has said what it lacks, though its CONNACK had not."""

    def refusal(self, each: Publication) -> Outcome | None:
        block = self.blocked.get(each.topic)
        if block is None:
            return None
        refused = len(each.payload) >= block.size
        if each.retain and each.payload:  # a retry must never publish an old state
            block.sample = each if refused and len(each.payload) <= MAX_SAMPLE_BYTES else None
        return block.outcome if refused else None

    def taken(self, suspect: Publication) -> None:
        self.suspects.pop(suspect.topic, None)
        if block := self.blocked.get(suspect.topic):
            block.passed = True

    def lost(self, unanswered: Sequence[Publication], said: Outcome | None, largest_taken: int) -> None:
        """`said`: the refusal that the broker's DISCONNECT has named."""
        self.narrowed = False
        for each in unanswered:
            known = each.topic in self.suspects
            self.narrowed |= not known
            self.suspects[each.topic] = self.suspects.get(each.topic, 0) + (known and len(unanswered) == 1)
        if len(unanswered) == 1:
            [each], self.narrowed = unanswered, True
            if said or self.suspects[each.topic] >= STRIKES:
                may_be_size = len(each.payload) > max(largest_taken, _SMALL)
                self.block(each, said or (HANGS_UP_AT_SIZE if may_be_size else HANGS_UP))
        _trim(self.suspects)

    def block(self, each: Publication, outcome: Outcome) -> None:
        before = self.blocked.pop(each.topic, None)
        kept = sum(len(block.sample.payload) for block in self.blocked.values() if block.sample)
        sample = each if len(each.payload) <= min(MAX_SAMPLE_BYTES, MAX_SAMPLES_BYTES - kept) else None
        if before and before.sample and not before.passed:
            sample = before.sample  # the older must arrive first
        self.blocked[each.topic] = Block(outcome, len(each.payload) if outcome.own_fault else 0, sample)
        self.suspects[each.topic] = STRIKES  # so one more loss at it is enough
        self.narrowed = True
        _trim(self.blocked)

    def lift(self, topic: str) -> None:
        self.blocked.pop(topic, None)
        self.lifted += 1


def _trim(topics: dict[str, int] | dict[str, Block]) -> None:
    while len(topics) > MAX_TOPICS:
        del topics[next(iter(topics))]
