"""The reading process: a question per line in, a status, a length and JSON out."""

import os
import signal
import sqlite3
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

import msgspec

from eap.capabilities import built_in
from eap.clock import now_ms
from eap.config.operation import Calendar
from eap.events.model import to_json
from eap.reports.figures import report
from eap.reports.periods import BadQuestion, By, day_at, read_day
from eap.store import audit
from eap.store.files import StoreError
from eap.store.store import read_store
from eap.web import lots, messages, tools


class ReportQuestion(msgspec.Struct, forbid_unknown_fields=True):
    by: By = "tool"
    first: str | None = msgspec.field(default=None, name="from")
    last: str | None = msgspec.field(default=None, name="to")
    tool: str | None = None


def _report(db: sqlite3.Connection, asked: ReportQuestion, calendar: Calendar) -> Any:
    last = read_day(asked.last) if asked.last else day_at(calendar, now_ms())
    first = read_day(asked.first) if asked.first else last
    return report(db, calendar, first, last, asked.by, asked.tool or None, now_ms())


_PAGES: Final[dict[str, tuple[type, Callable[[sqlite3.Connection, Any], Any]]]] = {
    "history": (tools.Window, tools.history),
    "traces": (tools.TraceQuestion, tools.traces),
    "messages": (messages.Question, messages.messages),
    "lots": (lots.Search, lots.lots),
    "lot": (lots.Question, lots.lot),
    "audit": (audit.Question, audit.entries),
    **built_in().questions,
}


def answer(store: Path, calendar: Calendar, question: str, parameters: dict[str, str]) -> tuple[int, Any]:
    pages = _PAGES | {"report": (ReportQuestion, lambda db, asked: _report(db, asked, calendar))}
    form, page = pages[question]
    try:
        asked: Any = msgspec.convert(parameters, form, strict=False)
    except msgspec.ValidationError as error:
        return 400, {"error": str(error)}
    try:
        with read_store(store) as db:
            db.execute("BEGIN")  # one snapshot for the whole page
            return 200, page(db, asked)
    except BadQuestion as error:
        return 400, {"error": str(error)}
    except StoreError as error:
        return 503, {"error": str(error)}


def main() -> None:
    for number in (signal.SIGINT, signal.SIGHUP):  # a terminal sends them to the whole group
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    store, calendar = Path(sys.argv[1]), Calendar.model_validate(msgspec.json.decode(sys.argv[2]))
    os.nice(5)
    for line in sys.stdin.buffer:
        status, found = answer(store, calendar, *msgspec.json.decode(line))
        body = to_json(found)
        sys.stdout.buffer.write(b"%d %d\n%s" % (status, len(body), body))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
