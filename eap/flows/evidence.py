"""How a flow knows. A fact has a source, goes stale at a gap, and is renewed by asking the tools."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Final, Generic, Literal, TypeVar

from msgspec import Struct

from eap.flows.flow import Action, Answered, Presence

T = TypeVar("T")

Source = Literal["event", "answer", "reply", "person"]
"""The tool told us; we asked it; it accepted our action; or a person has looked."""

QUESTION: Final = "ask|"
_TRIES: Final = 2


class Fact(Struct, Generic[T], frozen=True, array_like=True):
    value: T
    source: Source
    tool: str
    period: int


class Link(Struct):
    ready: bool = False
    local: bool = False
    period: int = 0
    """Counts the changes of those two. A fact of an earlier period is stale."""
    absent_in: int = 0
    """The last period in which it was away or off line, so it may have rebooted."""
    unheard_in: int = 0
    """The last period whose events are surely lost: off line, or away without a spool."""
    answered: dict[str, bool] = {}
    """Whether it could answer each question, when it was last asked."""
    ignores: list[str] = []
    """Questions that ran into T3 each time. They are not asked again until a gap, a doubt or a deadline."""
    objections: tuple[str, ...] = ()

    @property
    def is_ours(self) -> bool:
        return self.ready and not self.local


class Question(Struct):
    tool: str
    op: str
    arguments: dict[str, Any]
    blocks: bool
    """Whether the flow decides nothing until the answer. Not for a routine look."""
    sent: bool = False
    tries: int = 0


class Evidence(Struct):
    """The part of a flow's state that this module keeps."""

    links: dict[str, Link] = {}
    questions: list[Question] = []
    open: list[Action] = []
    """Actions and questions that have no outcome yet."""


class Inquiry(ABC):
    """One step's dealings with the tools."""

    def __init__(self, evidence: Evidence, tools: list[str]) -> None:
        self._evidence, self._tools, self.links = evidence, tools, evidence.links
        self.actions: list[Action] = []
        for tool in tools:
            if tool not in self.links:
                self.links[tool] = Link()

    @abstractmethod
    def questions_for(self, tool: str) -> Iterable[str]:
        """The ops that a reconciliation asks of this tool."""

    @abstractmethod
    def may_ask(self, tool: str, op: str) -> bool:
        """Whether the tool's file allows the question."""

    def arguments_of(self, tool: str, op: str) -> dict[str, Any]:
        """For the questions of a reconciliation."""
        return {}

    def learn(self, tool: str, value: T, source: Source) -> Fact[T]:
        return Fact(value, source, tool, self.links[tool].period)

    def is_stale(self, fact: Fact[Any]) -> bool:
        link = self.links.get(fact.tool)
        return link is None or fact.period != link.period

    def absent_since(self, fact: Fact[Any]) -> bool:
        link = self.links.get(fact.tool)
        return link is None or link.absent_in > fact.period

    def unheard_since(self, fact: Fact[Any]) -> bool:
        link = self.links.get(fact.tool)
        return link is None or link.unheard_in > fact.period

    def is_ours(self, tool: str) -> bool:
        return self.links[tool].is_ours

    def objections(self) -> list[str]:
        """Why no lot may start."""
        return [text for tool in self._tools for text in self.links[tool].objections]

    def note_presence(self, presence: Presence) -> None:
        link = self.links[presence.tool]
        was_ready, changed = link.ready, (link.ready, link.local) != (presence.ready, presence.local)
        link.ready, link.local, link.objections = presence.ready, presence.local, presence.objections
        link.period += changed or not presence.ready
        link.ignores = [] if changed or not presence.ready else link.ignores
        if not presence.ready:
            link.absent_in = link.period
        if presence.offline or (presence.ready and not was_ready and not presence.spools):
            link.unheard_in = link.absent_in

    def act(self, action: Action) -> None:
        self.actions.append(action)
        self._evidence.open.append(action)

    def reconcile(self, *, blocks: bool = True, insist: bool = False) -> None:
        """Ask every link how things stand. `insist`: also what a tool has so far ignored."""
        for tool in self._tools:
            link, ops = self.links[tool], list(self.questions_for(tool))
            if blocks:
                link.answered = {op: link.answered[op] for op in link.answered if op in ops}
            for op in ops:
                link.ignores = [each for each in link.ignores if not (insist and each == op)]
                self.ask(tool, op, blocks=blocks, **self.arguments_of(tool, op))

    @property
    def reconciling(self) -> bool:
        return any(each.blocks and self.links[each.tool].ready for each in self._evidence.questions)

    def ask(self, tool: str, op: str, *, blocks: bool = True, **arguments: Any) -> bool:
        """False if no answer is to be had."""
        if op in self.links[tool].ignores or not self.may_ask(tool, op):
            return False
        if (known := self._question(tool, op, arguments)) is None:
            self._evidence.questions.append(Question(tool, op, arguments, blocks))
        elif blocks:  # an answer that is on its way may be older than our reason to ask
            known.blocks, known.sent = True, False
        return True

    def is_asked(self, tool: str) -> bool:
        return any(each.tool == tool for each in self._evidence.questions)

    def outdate(self, tool: str) -> None:
        """Something has just happened that an answer on its way may not show."""
        questions = [each for each in self._evidence.questions if each.tool != tool or each.blocks]
        self._evidence.questions = questions
        for each in questions:
            each.sent &= each.tool != tool

    def note_outcome(self, answered: Answered) -> None:
        if answered.action in self._evidence.open:
            self._evidence.open.remove(answered.action)

    def has_asked(self, tool: str, op: str) -> bool:
        """For a question that only some reconciliations need. If this one has not asked it, it does now."""
        return op in self.links[tool].answered or not self.ask(tool, op)

    def can_answer(self, tool: str, op: str) -> bool:
        return self.links[tool].answered.get(op, False)

    def send_questions(self) -> None:
        """One at a time per tool, and behind our actions, so that an answer shows what they did."""
        evidence = self._evidence
        evidence.questions = [each for each in evidence.questions if each.tool in self._tools]
        for each in evidence.questions:
            if self.links[each.tool].ready and all(other.tool != each.tool for other in evidence.open):
                each.sent = True
                self.act(Action(each.tool, each.op, each.arguments, QUESTION))

    def close_question(self, answered: Answered) -> Question | None:
        """None if it is asked again."""
        action = answered.action
        question = self._question(action.tool, action.op, action.arguments)
        if question is None or not question.sent or not self.links[action.tool].ready:
            return None
        link = self.links[action.tool]
        question.tries += 1
        if answered.status in ("unknown", "refused") and question.tries < _TRIES:
            return None
        self._evidence.questions.remove(question)
        link.answered = link.answered | {action.op: answered.status == "ok"}
        link.ignores = [op for op in link.ignores if op != action.op] + [action.op] * (
            answered.status == "unknown"
        )
        return question

    def _question(self, tool: str, op: str, arguments: dict[str, Any]) -> Question | None:
        found = (each for each in self._evidence.questions if (each.tool, each.op) == (tool, op))
        return next((each for each in found if each.arguments == arguments), None)
