"""Requests: the memory of their ids, and the outbox of their responses."""

from collections.abc import Callable
from typing import Final, Self

from msgspec import Struct

from eap.clock import now_ms
from eap.store.store import Store

_REQUESTS: Final = "requests (number, target, op, id, time, payload, digest, repeats, reply_to, correlation)"
_RESPONSES: Final = "SELECT number, target, op, reply_to, correlation, CAST(response AS BLOB) FROM requests"


class Request(Struct, frozen=True):
    target: str
    op: str
    payload: bytes
    retained: bool = False
    reply_to: str | None = None
    correlation: bytes | None = None
    user: str = "mes"
    """For the audit trail: a person, or what in the station has made it."""
    address: str | None = None


class Earlier(Struct, frozen=True):
    number: int
    digest: str


class Response(Struct, frozen=True):
    number: int
    target: str
    op: str
    reply_to: str | None
    correlation: bytes | None
    payload: bytes


class Requests:
    def __init__(self, store: Store, last: int) -> None:
        self.store, self._last = store, last
        self.on_response: Callable[[], None] = lambda: None

    @classmethod
    async def open(cls, store: Store) -> Self:
        return cls(store, (await store.rows("SELECT coalesce(max(number), 0) FROM requests"))[0][0])

    def add(
        self, request: Request, payload: bytes, id: str | None, digest: str | None, repeats: int | None
    ) -> int:
        self._last += 1
        where = (request.reply_to, request.correlation)
        row = (self._last, request.target, request.op, id, now_ms(), payload, digest, repeats, *where)
        self.store.writer.add(_REQUESTS, row)
        return self._last

    async def earlier(self, target: str, id: str) -> Earlier | None:
        await self.store.writer.commit()  # the first may still be on its way to the disk
        sql = "SELECT number, digest FROM requests WHERE target = ? AND id = ? AND repeats IS NULL"
        return next((Earlier(*row) for row in await self.store.rows(sql, target, id)), None)

    def start(self, number: int) -> None:
        self.store.writer.execute("UPDATE requests SET started = ? WHERE number = ?", (now_ms(), number))

    def answer(self, number: int, status: str, response: str) -> None:
        sql = "UPDATE requests SET answered = ?, status = ?, response = ? WHERE number = ?"
        self.store.writer.execute(sql, (now_ms(), status, response, number))
        self.share_answers()

    def share_answers(self) -> None:
        """Give each waiting repeat the answer of its first, once that has one."""
        self.store.writer.execute(
            "UPDATE requests SET (answered, status, response) ="
            " (SELECT ?, status, response FROM requests AS first WHERE first.number = requests.repeats)"
            " WHERE published = 0 AND status IS NULL"
            " AND (SELECT status FROM requests AS first WHERE first.number = requests.repeats) IS NOT NULL",
            (now_ms(),),
        )
        self.store.writer.after_commit(self.on_response)

    async def response(self, number: int) -> str | None:
        await self.store.writer.commit()
        rows = await self.store.rows("SELECT response FROM requests WHERE number = ?", number)
        return next((response for (response,) in rows), None)

    async def unanswered(self) -> list[tuple[int, str | None, bool]]:
        """Number, id as JSON, and whether it was started."""
        where = "published = 0 AND status IS NULL AND repeats IS NULL"
        return await self.store.rows(f"SELECT number, id, started IS NOT NULL FROM requests WHERE {where}")

    async def unpublished(self) -> list[Response]:
        sql = f"{_RESPONSES} WHERE published = 0 AND status IS NOT NULL ORDER BY number LIMIT 16"
        return [Response(*row) for row in await self.store.rows(sql)]

    async def answered(self, number: int) -> Response | None:
        rows = await self.store.rows(f"{_RESPONSES} WHERE number = ?", number)
        return next((Response(*row) for row in rows), None)

    def published(self, number: int, *, taken: bool) -> None:
        self.store.writer.execute(
            "UPDATE requests SET published = ? WHERE number = ?", (1 if taken else 2, number)
        )
