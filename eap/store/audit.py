"""The audit trail: who asked for what, and how it ended. Rows are only added."""

import sqlite3
from typing import Any, Final

from msgspec import Struct

from eap.clock import now_ms
from eap.events.model import to_json
from eap.store.index import Number
from eap.store.writer import Writer

MAX_ARGUMENTS: Final = 2000
LISTED: Final = 200
_AUDIT: Final = "audit (number, time, user, address, tool, op, arguments, request, status, error)"


class Audit:
    def __init__(self, writer: Writer, last: int) -> None:
        self._writer, self._last = writer, last

    def add(
        self,
        user: str,
        tool: str | None,
        op: str,
        arguments: object = None,
        *,
        address: str | None = None,
        request: int | None = None,
        status: str | None = None,
        error: str | None = None,
    ) -> None:
        """With `request`, its outcome is that of the row in `requests`."""
        self._last += 1
        shown = None if arguments is None else to_json(arguments)[:MAX_ARGUMENTS].decode(errors="ignore")
        self._writer.add(
            _AUDIT,
            (
                self._last,
                now_ms(),
                user,
                address,
                tool and tool[:200],
                op[:200],
                shown,
                request,
                status,
                error,
            ),
        )


class Question(Struct, forbid_unknown_fields=True):
    tool: str | None = None
    user: str | None = None
    people: bool = False
    before: Number = 2**62


def entries(db: sqlite3.Connection, asked: Question) -> dict[str, Any]:
    """Newest first."""
    cursor = db.execute(
        "SELECT * FROM v_audit WHERE number < ?1 AND (?2 IS NULL OR tool = ?2) AND (?3 IS NULL OR user = ?3)"
        " AND NOT (?4 AND (user = 'mes' OR instr(user, ':')))"
        f" ORDER BY number DESC LIMIT {LISTED + 1}",
        (asked.before, asked.tool, asked.user, asked.people),
    )
    found = [dict(zip((each[0] for each in cursor.description), row, strict=True)) for row in cursor]
    return {"entries": found[:LISTED], "before": found[LISTED - 1]["number"] if len(found) > LISTED else None}
