"""A state model with nested states."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Final

PREVIOUS: Final = "(previous)"
"""As a target: back to where the pause began."""


def state_name(given: object) -> str:
    """`Awaiting_Command` and `AWAITING COMMAND` are one state."""
    return re.sub(r"[\s_-]+", " ", str(given)).strip().upper()


@dataclass(frozen=True)
class StateModel:
    groups: Mapping[str, tuple[str, ...]]
    """What each parent state holds. A transition into one enters the first."""
    transitions: Mapping[int, tuple[str, str, str]]
    """By the standard's number: from, trigger, to."""
    commands: Mapping[str, tuple[str, ...]]
    """Where each remote command is valid. One that is not listed is valid anywhere."""

    def within(self, *names: str) -> tuple[str, ...]:
        """The innermost states under these."""
        return tuple(
            leaf
            for name in names
            for leaf in (self.within(*self.groups[name]) if name in self.groups else (name,))
        )

    @cached_property
    def states(self) -> frozenset[str]:
        ends = (name for source, _, target in self.transitions.values() for name in (source, target))
        return frozenset(self.within(*ends)) - {PREVIOUS}

    def known(self, given: object) -> str | None:
        """The state that a tool's value names, if it is one of this model."""
        name = state_name(given) if isinstance(given, str) else None
        return name if name in self.states else None

    def after(self, state: str, trigger: str) -> str | None:
        return self._next.get((state, trigger))

    @cached_property
    def _next(self) -> dict[tuple[str, str], str]:
        return {
            (state, trigger): self.within(target)[0]
            for source, trigger, target in self.transitions.values()
            for state in self.within(source)
        }
