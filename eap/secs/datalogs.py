"""A tester's datalog (E122.1): a stream of records, each one SECS-II list."""

from typing import Any, Final, NamedTuple

from eap.secs.codec import Limits, decode
from eap.secs.errors import DecodeError, SecsError, ShapeError
from eap.secs.items import Format, Item
from eap.secs.shapes import elements, fields, read_int
from eap.secs.values import ValueReader

MAX_RECORD_BYTES: Final = 1024 * 1024
_LIMITS: Final = Limits(MAX_RECORD_BYTES, 200_000, 8)


class Record(NamedTuple):
    """A parametric record gives one of these for each pin."""

    site: int
    test: int
    instance: int
    passed: int
    seconds: Any
    pin: int | None = None
    value: Any = None
    range: Any = None
    detail: list[Any] | None = None


def read_records(data: bytes, encoding: str) -> tuple[list[Record], bytes, str | None]:
    """The whole records at the start, what is left, and why that cannot be read if more would not help."""
    records: list[Record] = []
    reader, at = ValueReader(encoding), 0
    try:
        while end := _item_end(data, at):
            records += _rows(decode(data[at:end], _LIMITS), reader)
            at = end
    except SecsError as error:
        return records, data[at:], str(error)
    too_long = len(data) - at > MAX_RECORD_BYTES
    return records, data[at:], f"a record is over {MAX_RECORD_BYTES:,} bytes" if too_long else None


def _item_end(data: bytes, at: int) -> int | None:
    if at < len(data) and not 0 < data[at] < 4:
        raise DecodeError(f"0x{data[at]:02X} starts no record")
    missing, size = 1, len(data)
    while missing and at < size:
        head = data[at]
        body = at + 1 + (head & 3)
        length = int.from_bytes(data[at + 1 : body])
        missing, at = (missing - 1 + length, body) if head < 4 else (missing - 1, body + length)
    return None if missing or at > size else at


def _whole(item: Item, what: str) -> int:
    if abs(number := read_int(item, what)) >= 2**53:
        raise ShapeError(f"{what} is too large")
    return number


def _single(item: Item, reader: ValueReader) -> Any:
    if isinstance(value := reader.read(item), list | dict):
        raise ShapeError("a measurement should be one value")
    return value


def _rows(item: Item | None, reader: ValueReader) -> list[Record]:
    site, test, instance, passed, seconds, more = fields(item, 6, "a record", least=5)
    head = (
        _whole(site, "SiteID"),
        _whole(test, "TestID"),
        _whole(instance, "TestInstance"),
        int(bool(read_int(passed, "Pass"))),
        _single(seconds, reader),
    )
    details = elements(more, "a record's results")
    if details and all(len(each.items) == 3 for each in details):
        pins = (each.items for each in details)
        return [
            Record(*head, _whole(pin, "PinID"), _single(value, reader), _single(range, reader))
            for pin, value, range in pins
        ]
    return [Record(*head, detail=[_detail(each, reader) for each in details] or None)]


def _detail(item: Item, reader: ValueReader) -> Any:
    if len(item.items) != 4 or item.items[3].format is not Format.B:
        return reader.read(item)
    pattern, address, cycle = map(reader.read, item.items[:3])
    return {"pattern": pattern, "address": address, "cycle": cycle, "result": item.items[3].data.hex()}
