"""The campaign's own record, kept at the tools' ends of the wires. It takes nothing from the daemon."""

import asyncio
import hashlib
import time
from collections import Counter, defaultdict, namedtuple

from tests.support.glass import tap

PATIENCE = 60

Sent = namedtuple("Sent", "stream function system digest")


class Stuck(Exception):
    """Something did not happen in time, so the rest of the campaign would prove nothing."""


def digest(body):
    return hashlib.blake2b(body, digest_size=12).digest()


class Ledger:
    def __init__(self):
        self.sent = 0
        self.acknowledged = defaultdict(list)
        """By tool: each primary that got its reply."""
        self.delays = []
        """Tool and seconds, for each acknowledged event."""
        self.commands = defaultdict(list)
        """By tool: each primary that the host sent it."""
        self.lots = {}
        """By tool or cell, and lot: the machine's own count of each bin."""
        self.findings = defaultdict(list)
        self.notes = Counter()

    def watch(self, id, tool):
        waiting = {}

        def note(direction, message):
            if direction == "out":
                if message.is_primary and message.wait:
                    self.sent += 1
                    sent = Sent(message.stream, message.function, message.system, digest(message.body))
                    waiting[message.system] = (sent, time.monotonic())
            elif message.is_primary:
                self.commands[id].append(message)
            elif message.function and message.system in waiting:
                sent, since = waiting.pop(message.system)
                self.acknowledged[id].append(sent)
                if message.name == "S6F12":
                    self.delays.append((id, time.monotonic() - since))

        tap(tool, note)

    def find(self, requirement, text):
        self.findings[requirement].append(text)

    async def expect(self, what, condition, detail=lambda: ""):
        """The first true value of `condition()`. Raises Stuck."""
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            if time.monotonic() > deadline:
                raise Stuck(f"not within {PATIENCE} s: {what} {detail()}".strip())
            await asyncio.sleep(0.005)
        return value
