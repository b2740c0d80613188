"""The life of a request: stored, checked, run at most once, and answered."""

import asyncio
import contextlib
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Any, Final, Literal, NoReturn, Protocol

import msgspec
import structlog

from eap.config.problems import suggest
from eap.events.arguments import Refusal
from eap.events.model import to_json
from eap.host.errors import GemError, Ignored, Offline, Refused
from eap.host.op import Failure, Unsure
from eap.host.request_json import KEPT_OF_OVERSIZED, RequestBody, read_request
from eap.link.errors import Aborted, LinkError, NotUnderstood
from eap.link.session import LARGE_BODY
from eap.mes.client import BrokerError
from eap.secs.datasets import TransferRefused
from eap.secs.errors import EncodeError, SecsError
from eap.store.audit import Audit
from eap.store.requests import Request, Requests
from eap.tasks import cancel

MAX_UNREAD: Final = 1000
MAX_OPEN_PER_TARGET: Final = 100
_UNREAD_SIZES: Final = 4
"""Unread requests may add up to this many of the largest size."""

log = structlog.get_logger()

Begin = Callable[[], Awaitable[None]]
Objection = Callable[[], str | None]
"""Asked just before a request is sent: why it must not be."""


class Target(Protocol):
    """A tool or a cell."""

    async def perform(self, op: str, arguments: dict[str, Any], begin: Begin, allowed: bool) -> Any:
        """Gives the result. It must await `begin` before it sends or changes anything.

        `allowed`: it needs no `allow`.
        """

    def takes_expires(self, op: str, arguments: dict[str, Any]) -> bool:
        """Whether `expires` is an argument of this op, and not the request's own time limit."""


class Dispatcher:
    def __init__(
        self, requests: Requests, targets: Mapping[str, Target], max_bytes: int, audit: Audit
    ) -> None:
        self.reading_ops: Collection[str] = ()
        """All others go into the audit trail."""
        self._audit = audit
        self._requests, self._targets, self._max_bytes = requests, targets, max_bytes
        self._unread: deque[Request] = deque()
        self._unread_bytes = 0
        self._arrived, self._admitting = asyncio.Event(), asyncio.Lock()
        self._running: dict[int, asyncio.Task[None]] = {}
        self._open: Counter[str] = Counter()
        self._closing = False

    async def settle_leftovers(self) -> None:
        """What a crash left open is never run: its moment has passed, and it may have been sent."""
        for number, id, started in await self._requests.unanswered():
            status, then = (
                ("unknown", "after it may have been sent") if started else ("refused", "before it was sent")
            )
            self._answer(
                number, msgspec.json.decode(id or "null"), status, error=f"the daemon stopped {then}"
            )

    def submit(self, request: Request) -> None:
        if len(request.payload) > self._max_bytes:
            self._refuse_unreadable(request, read_request(request.op, request.payload, self._max_bytes))
        elif len(self._unread) >= MAX_UNREAD or self._unread_bytes > _UNREAD_SIZES * self._max_bytes:
            # No answer: "refused" could be false, if this is the repeat of one that ran.
            log.error("requests come faster than they can be stored; dropping some", tool=request.target)
        else:
            self._unread.append(request)
            self._unread_bytes += len(request.payload)
            self._arrived.set()

    async def ask(self, request: Request, objection: Objection | None = None) -> Any:
        """For a request from within the daemon. It takes the same way, and this gives its response.

        One with an `objection` is a step of the tool's own file. It needs no `allow`, and its id must be new.
        """
        async with self._admitting:
            number = await self._admit(request, objection)
        if number in self._running:
            await asyncio.wait([self._running[number]])
        while (response := await self._requests.response(number)) is None:
            await asyncio.sleep(0.02)  # it repeats one that is under way
        return msgspec.json.decode(response)

    async def run(self) -> NoReturn:
        """One at a time up to the point where it is stored, so that two with one id cannot pass each other."""
        try:
            while True:
                await self._arrived.wait()
                self._arrived.clear()
                while self._unread:
                    request = self._unread.popleft()
                    self._unread_bytes -= len(request.payload)
                    try:
                        async with self._admitting:
                            await self._admit(request)
                    except Exception:
                        log.exception(
                            "internal error; a request is dropped", tool=request.target, op=request.op
                        )
        finally:
            await cancel(*self._running.values())

    async def close(self, seconds: float) -> None:
        """Start nothing more, and give what runs a moment to end."""
        self._closing = True
        if self._running:
            await asyncio.wait(self._running.values(), timeout=seconds)

    async def let_finish(self, target: str, seconds: float) -> None:
        """Wait a moment for the requests that are open on this target."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self._open[target]:
                    await asyncio.sleep(0.02)

    async def _admit(self, request: Request, objection: Objection | None = None) -> int:
        target = self._targets.get(request.target)
        arguments = (request.op, request.payload, self._max_bytes, target.takes_expires if target else None)
        large = len(request.payload) > LARGE_BODY
        parsed = await asyncio.to_thread(read_request, *arguments) if large else read_request(*arguments)
        if parsed.digest is None:
            return self._refuse_unreadable(request, parsed)
        key = to_json(parsed.id).decode()
        earlier = None if objection else await self._requests.earlier(request.target, key)
        number = self._requests.add(
            request, request.payload, key, parsed.digest, earlier.number if earlier else None
        )
        if earlier and earlier.digest == parsed.digest:
            self._requests.share_answers()
            return number
        self._note(number, request, parsed.arguments)
        if earlier:
            # The stored "ok" would tell the sender that this other request was done.
            self._answer(
                number, parsed.id, "refused", error="this id was used for another request. Take a new one."
            )
        elif problem := self._problem(request, parsed):
            self._answer(number, parsed.id, "refused", error=problem)
        else:
            self._open[request.target] += 1
            self._running[number] = asyncio.create_task(self._perform(number, request, parsed, objection))
            self._running[number].add_done_callback(lambda _: self._running.pop(number))
        return number

    def _problem(self, request: Request, parsed: RequestBody) -> str | None:
        if request.retained:
            return "it is retained, so it would run again at each reconnect. Publish it without the flag."
        if request.target not in self._targets:
            return f"this station has no `{request.target}`. {suggest(request.target, self._targets)}"
        if self._open[request.target] >= MAX_OPEN_PER_TARGET:
            return f"{MAX_OPEN_PER_TARGET} requests to {request.target} are open already"
        return parsed.problem or parsed.expired()

    async def _perform(
        self, number: int, request: Request, parsed: RequestBody, objection: Objection | None
    ) -> None:
        begun = False

        async def begin() -> None:
            nonlocal begun
            self._requests.start(number)
            if not objection:  # a stop cannot spare the time, and its message's own commit covers this too
                await self._requests.store.writer.commit()
            problem = "the daemon is stopping" if self._closing else parsed.expired()
            if problem := problem or (objection() if objection else None):
                raise Refusal(problem)
            begun = True

        try:
            if request.target not in self._targets:
                raise Refusal(f"a reload has just taken {request.target} away")
            result = await self._targets[request.target].perform(
                request.op, parsed.arguments, begin, objection is not None
            )
            self._answer(number, parsed.id, "ok", result)
        except asyncio.CancelledError:
            self._answer(number, parsed.id, "unknown" if begun else "refused", error="the daemon stopped")
            raise
        except Exception as error:
            status, result, text = verdict(error)
            self._answer(number, parsed.id, status if begun else "refused", result, text)
        finally:
            self._open[request.target] -= 1

    def _refuse_unreadable(self, request: Request, parsed: RequestBody) -> int:
        number = self._requests.add(request, request.payload[:KEPT_OF_OVERSIZED], None, None, None)
        self._note(number, request, None)
        self._answer(number, parsed.id, "refused", error=parsed.problem)
        return number

    def _note(self, number: int, request: Request, arguments: object) -> None:
        if request.op not in self.reading_ops:
            self._audit.add(
                request.user, request.target, request.op, arguments, address=request.address, request=number
            )

    def _answer(
        self, number: int, id: Any, status: str, result: Any = None, error: str | None = None
    ) -> None:
        response = {"id": id, "status": status, "result": result, "error": error}
        self._requests.answer(number, status, to_json(response).decode())


def verdict(error: Exception) -> tuple[Literal["refused", "failed", "unknown"], Any, str]:
    """Status, result and error text. In doubt it is `unknown`, the one answer that is never false."""
    if isinstance(error, Refusal | EncodeError):
        return "refused", None, str(error)
    if isinstance(error, Failure):
        return "failed", error.result, str(error)
    if isinstance(error, Refused | TransferRefused):
        return "failed", {"code": error.ack.code, "meaning": error.ack.meaning}, f"the tool said no: {error}"
    if isinstance(error, BrokerError):
        return "failed", None, str(error)
    if isinstance(error, Offline):
        return "failed", None, "the tool is off line"
    if isinstance(error, Aborted | NotUnderstood | GemError) and not isinstance(error, Ignored):
        return "failed", None, str(error)
    if not isinstance(error, LinkError | SecsError | Ignored | Unsure):
        log.error("internal error in a request", exc_info=error)
    return "unknown", None, f"{error}. It is not sent again: ask the tool how it stands."
