"""What is wrong with a configuration, and where."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True, order=True, slots=True)
class Place:
    file: str
    line: int = 1
    quoted: bool = field(default=False, compare=False)
    """Whether what stands here is in quotes. A key has no other way to tell."""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


@dataclass(frozen=True, order=True, slots=True)
class Problem:
    place: Place
    text: str

    def __str__(self) -> str:
        return f"{self.place}: {self.text}"


class ConfigError(Exception):
    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(set(problems))
        super().__init__("\n".join(map(str, self.problems)))


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_lower = {each.lower(): each for each in known}
    matches = difflib.get_close_matches(word.lower()[:100], by_lower, 1, cutoff)
    return by_lower[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """The likely fix for a word that is not among the known ones."""
    known = list(known)
    if match := nearest(word, known):
        return f"Did you mean `{match}`?"
    if otherwise or not known:
        return otherwise or "There are none."
    return f"Use one of: {', '.join(known[:40])}{', ...' if len(known) > 40 else ''}."
