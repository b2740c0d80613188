import base64
import json
import math
import struct
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eap.secs.acks import read_ack
from eap.secs.errors import ShapeError
from eap.secs.items import BOOLEAN, F4, F8, I2, I8, U1, U4, U8, A, B, Format, Item, L
from eap.secs.message import Message
from eap.secs.shapes import read_id, read_ids
from eap.secs.sml import format_message
from eap.secs.times import read_time, write_period, write_time
from eap.secs.values import ValueReader
from tests.secs.test_codec import items


@pytest.mark.parametrize(
    ("item", "value"),
    [
        (U4(7), 7),
        (U4(7, 8), [7, 8]),
        (U4(), None),
        (A(""), None),
        (L(), None),
        (BOOLEAN(True), True),
        (L(L(U1(1), L()), A("x")), [[1, None], "x"]),
        (A(" L123 \0\0"), "L123"),
        (F4(0.1), 0.1),
        (F4(16777216.0, 3.4028235e38, 1e-45), [16777216.0, 3.4028235e38, 1e-45]),
        (F4(math.nan), "NaN"),
        (F8(math.inf, -math.inf), ["Infinity", "-Infinity"]),
        (U8(2**53 - 1, 2**53), [9007199254740991, "9007199254740992"]),
        (I8(-(2**63)), "-9223372036854775808"),
        (Item(Format.J, b"\x5c\xb1\x7e"), "\u00a5\uff71\u203e"),
        (Item(Format.C2, b"\x00\x01\x66\x76"), "晶"),
        (Item(Format.C2, b"\x00\x08\x83\x8d"), "ロ"),
        (Item(Format.A, b"25\xb0C"), "25°C"),
    ],
)
def test_items_become_json_values(item, value):
    assert ValueReader().read(item) == value


@pytest.mark.parametrize(
    ("encoding", "wire", "text"),
    [
        ("gbk", "beafb1a8", "警报"),
        ("big5", "c4b5b3f8", "警報"),
        ("cp932", "8c7895f1", "警報"),
        ("euc-kr", "b0e6bab8", "경보"),
    ],
)
def test_text_takes_the_tools_encoding_both_ways(encoding, wire, text):
    item = Item(Format.A, bytes.fromhex(wire))
    assert ValueReader(encoding).read(item) == text
    assert A(text, encoding) == item


@given(items, st.sampled_from(["ascii", "gbk", "cp932", "utf-8"]))
def test_any_item_gives_strict_json(item, encoding):
    value = ValueReader(encoding).read(item)
    assert json.loads(json.dumps(value, allow_nan=False, ensure_ascii=False).encode()) == value


@given(st.floats(-(2.0**127), 2.0**127, width=32))
def test_an_f4_keeps_its_bits_with_the_fewest_digits(value):
    short = ValueReader().read(F4(value))
    fewest = next(
        n for n in range(1, 10) if struct.pack(">f", float(f"{value:.{n}g}")) == struct.pack(">f", value)
    )
    assert struct.pack(">f", short) == struct.pack(">f", value)
    assert float(f"{short:.{fewest}g}") == short


def test_arrays_past_a_million_values_come_packed():
    big = Item(Format.U1, b"\x07" * 600_000)
    first, second = ValueReader().read(L(big, big))
    assert first == [7] * 600_000
    assert second == {"format": "U1", "count": 600_000, "base64": base64.b64encode(big.data).decode()}


def test_ids_compare_by_value():
    assert {read_id(each, "id") for each in (U1(7), U4(7), I2(7), B(7), A(" 007 "))} == {7}
    assert read_ids(U4(1, 2), "ids") == read_ids(L(U1(1), A("2")), "ids") == [1, 2]
    with pytest.raises(ShapeError, match=r"CEID should be .* not U4\[0\]"):
        read_id(U4(), "CEID")


def test_acknowledge_codes_come_in_many_shapes():
    for item in (B(4), U1(4), I2(4), L(B(4)), L(U4(4), L())):
        assert str(read_ack("HCACK", item)) == "HCACK 4, will finish later"
    assert [read_ack("HCACK", B(code)).accepted for code in (0, 2, 4, 99)] == [True, False, True, False]
    for nothing in (None, L(), B()):
        with pytest.raises(ShapeError):
            read_ack("DRACK", nothing)


@pytest.mark.parametrize(
    ("form", "text", "microsecond"),
    [
        ("short", "300102120405", 0),
        ("long", "2030010212040567", 670_000),
        ("extended", "2030-01-02T12:04:05.678+09:00", 678_000),
    ],
)
def test_times_in_all_three_forms(form, text, microsecond):
    moment, seoul = datetime(2030, 1, 2, 3, 4, 5, 678_000, UTC), ZoneInfo("Asia/Seoul")
    assert write_time(moment, form, seoul) == text
    assert read_time(text, seoul) == moment.replace(microsecond=microsecond)


@pytest.mark.parametrize(
    "text", ["", "0000000000000000", "2030130100000000", "soon", "20300102", "0001-01-01T00:00:00"]
)
def test_what_is_no_time_reads_as_none(text):
    assert read_time(text, None) is None


def test_a_period_has_hundredths_only_when_it_needs_them():
    assert [write_period(each) for each in (0.5, 1, 3725.25)] == ["00000050", "000001", "01020525"]


def test_sml_shows_every_byte_and_nothing_that_drives_a_terminal():
    body = bytes.fromhex("0105 210180 4106 61221b5c2062 9104 3dcccccd 25020100 0100")
    assert format_message(Message(5, 1, True, body)).splitlines() == [
        "S5F1 W",
        "<L [5]",
        "  <B [1] 0x80>",
        '  <A [6] "a" 0x22 0x1B 0x5C " b">',
        "  <F4 [1] 0.1>",
        "  <BOOLEAN [2] TRUE FALSE>",
        "  <L [0]>",
        ">",
        ".",
    ]
    assert format_message(Message(1, 1)) == "S1F1\n."
    assert "unreadable, byte 0" in format_message(Message(6, 11, False, b"\xff"))
