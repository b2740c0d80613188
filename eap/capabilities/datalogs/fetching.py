"""Fetching a tester's datalogs, one at a time and across lost links."""

import asyncio
import contextlib
from typing import Any, Final, NoReturn

from eap.capabilities.datalogs.stored import Datalog, Datalogs
from eap.clock import now_ms
from eap.events.reports import Reading
from eap.host.datasets import Transfers
from eap.host.errors import GemError, Offline
from eap.host.record import ToolRecord
from eap.host.state import ToolState
from eap.host.tool import Tool
from eap.link.errors import Aborted, LinkDown, LinkError, ReplyTimeout
from eap.secs.datalogs import Record, read_records
from eap.secs.datasets import HANDLE_IN_USE, TOO_MANY, TRY_LATER, TransferRefused, pull
from eap.secs.errors import SecsError
from eap.secs.items import U4

MAX_WAITING: Final = 100
_READ_BYTES: Final = 64 * 1024
_TRIES: Final = 5
_SMALL: Final = 2048
_PASSING: Final = (ReplyTimeout, Aborted, Offline)


class LiveDatalogs(ToolState):
    """A data set that a tester offers unasked is the datalog of a test."""

    async def load(self) -> None:
        record, config = self.record, self.record.config
        if config.state_model == "tester" or any(
            each.role == "tester.ready" for each in config.events.values()
        ):
            record.on_data_set = lambda name: enqueue(record, name, live=True) is not None


def enqueue(record: ToolRecord, name: str, *, live: bool) -> Datalog | None:
    """None if too many are waiting. Asking twice for one that is waiting gives that one."""
    datalogs = record[Datalogs]
    if same := next(
        (each for each in datalogs.open if each.name == name and not (live and each.bytes)), None
    ):
        return same
    if len(datalogs.open) >= MAX_WAITING:
        return None
    id = record.journal.sequence + 1  # that of its first event, which is never used again
    lot = _tell(record, "datalog.started", datalog=id, name=name, live=live)
    datalog = Datalog(id, record.id, lot, name, live, now_ms())
    datalogs.open.append(datalog)
    datalogs.save(datalog)
    datalogs.queued.set()
    return datalog


def _tell(record: ToolRecord, type: str, **data: Any) -> str | None:
    """Like a message of the tool's, so that its cell hears it. Gives the lot, which only the cell may know."""
    event = record.event(type, **data)
    lot = data.get("lot")
    record.apply(Reading(event, {"lot": [lot]} if lot else {}), now_ms())
    record.publish_all([event])
    found: str | None = event.data["lot"]
    return found


async def keep_fetching(tool: Tool) -> NoReturn:
    record, datalogs = tool.record, tool.record[Datalogs]
    stale_handles, tries = bool(datalogs.open), 0
    while True:
        if not datalogs.open:
            datalogs.queued.clear()
            await datalogs.queued.wait()
        while record.status.stage != "ready":
            await asyncio.sleep(0.05)
        datalog = datalogs.open[0]
        before = datalog.bytes
        try:
            if stale_handles:
                stale_handles = False
                with contextlib.suppress(GemError, Aborted, ReplyTimeout):
                    await tool.ask_part(13, 9, optional=True)
            await _fetch(tool, datalog)
            error = None
        except LinkDown:
            raise
        except (TransferRefused, LinkError, SecsError, Offline) as failure:
            error = str(failure) or "the tool is off line"
            code = failure.ack.code if isinstance(failure, TransferRefused) else None
            tries = 1 if datalog.bytes > before else tries + 1
            if tries < _TRIES and (
                code in (TRY_LATER, TOO_MANY, HANDLE_IN_USE) or isinstance(failure, _PASSING)
            ):
                stale_handles = code != TRY_LATER
                await asyncio.sleep(tool.config.link.t5)
                continue
        tries = 0
        _close(record, datalog, error)


async def _fetch(tool: Tool, datalog: Datalog) -> None:
    datalogs, encoding = tool.record[Datalogs], tool.config.encoding
    loop = asyncio.get_running_loop()
    last_data, ended = loop.time(), False

    async def more_may_come() -> bool:
        """After an empty read. The one that ends a live data set must have begun after its test had ended."""
        nonlocal ended
        if ended or loop.time() - last_data > tool.config.link.t3 * _TRIES:
            return False
        ended = datalog.id < datalogs.last_result
        if not ended:
            await asyncio.sleep(0.05)
        return True

    size = (
        4096 if tool.session.channel.has_blocks else min(_READ_BYTES, tool.config.limits.message_bytes // 2)
    )
    handle, name = U4(next(tool[Transfers].handles)), tool.text(datalog.name)
    reads = pull(
        tool.ask,
        handle,
        name,
        datalog.checkpoint,
        size,
        more_may_come if datalog.live else None,
        tool.config.ack,
    )
    async with contextlib.aclosing(reads):
        async for pieces, checkpoint in reads:
            new = b"".join(pieces)
            data = datalog.rest + new
            records: list[Record]
            if datalog.problem:
                records, rest, problem = [], data, None
            elif len(data) < _SMALL:
                records, rest, problem = read_records(data, encoding)
            else:
                records, rest, problem = await asyncio.to_thread(read_records, data, encoding)
            datalog.checkpoint, datalog.bytes, datalog.rest = checkpoint, datalog.bytes + len(new), rest
            datalogs.add(datalog, records)
            if problem:
                datalog.problem = f"from byte {datalog.bytes - len(rest):,} on it is kept unread: {problem}"
            if datalog.problem:
                datalogs.keep_unread(datalog)
            datalogs.save(datalog)
            last_data = loop.time()


def _close(record: ToolRecord, datalog: Datalog, error: str | None) -> None:
    if datalog.rest:
        datalog.problem = f"it ends inside a record; the last {len(datalog.rest):,} bytes are kept unread"
        record[Datalogs].keep_unread(datalog)
    more = {"error": error} if error else {"problem": datalog.problem}
    datalog.state, datalog.problem = "failed" if error else "stored", error or datalog.problem
    record[Datalogs].open.remove(datalog)
    record[Datalogs].save(datalog)
    _tell(record, f"datalog.{datalog.state}", lot=datalog.lot, **datalog.public(), **more)
