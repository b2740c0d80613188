"""Ops on a tester's datalogs."""

from typing import Annotated, Any, Final

from msgspec import Meta

from eap.capabilities.datalogs.fetching import MAX_WAITING, enqueue
from eap.capabilities.datalogs.stored import Datalogs
from eap.events.arguments import Arguments, Refusal
from eap.host.op import Call, Ops
from eap.secs.items import A

OPS: Final = Ops()


Number = Annotated[int, Meta(ge=0, lt=2**53)]
Limit = Annotated[int, Meta(ge=1, le=10_000)]


class Fetch(Arguments):
    name: Annotated[str, Meta(min_length=1, max_length=200)]


@OPS.changing("datalog_fetch", needs="nothing")
async def datalog_fetch(call: Call, arguments: Fetch) -> Any:
    A(arguments.name, call.record.config.encoding)  # refused now, rather than failing later
    if (datalog := enqueue(call.record, arguments.name, live=False)) is None:
        raise Refusal(f"{MAX_WAITING} datalogs are waiting already")
    return {"datalog": datalog.id}


class Listing(Arguments):
    lot: str | None = None
    after: Number = 0
    limit: Limit = 1000


@OPS.reading("datalogs", needs="nothing")
async def datalogs(call: Call, arguments: Listing) -> Any:
    return await call.record[Datalogs].listed(arguments.lot, arguments.after, arguments.limit)


class Query(Arguments):
    datalog: Number | None = None
    lot: str | None = None
    site: Number | None = None
    test: Number | None = None
    passed: bool | None = None
    after: tuple[Number, Number] = (0, 0)
    limit: Limit = 1000


@OPS.reading("datalog_records", needs="nothing")
async def datalog_records(call: Call, arguments: Query) -> Any:
    which = {"id": arguments.datalog, "lot": arguments.lot}
    equal = {"site": arguments.site, "test": arguments.test, "passed": arguments.passed}
    return await call.record[Datalogs].query(which, equal, arguments.after, arguments.limit)
