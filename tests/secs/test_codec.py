import contextlib
import struct
import tracemalloc

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from secsgem.secs import variables

from eap.secs.codec import Limits, decode, encode
from eap.secs.errors import DecodeError, EncodeError, LimitError
from eap.secs.items import (
    BOOLEAN,
    F4,
    F8,
    I1,
    I2,
    I4,
    I8,
    U1,
    U2,
    U4,
    U8,
    WIDTHS,
    A,
    B,
    Format,
    Item,
    L,
    array,
)
from eap.secs.text import text_item

STANDARD = [
    (L(), "01 00"),
    (B(0xAA), "21 01 AA"),
    (BOOLEAN(True, False), "25 02 01 00"),
    (A("ABC"), "41 03 41 42 43"),
    (text_item(Format.J, "\u00a5\uff71"), "45 02 5C B1"),
    (text_item(Format.C2, "A"), "49 03 00 02 41"),
    (I8(-2), "61 08 FF FF FF FF FF FF FF FE"),
    (I1(-128), "65 01 80"),
    (I2(1, -1, 256), "69 06 00 01 FF FF 01 00"),
    (I4(-(2**31)), "71 04 80 00 00 00"),
    (F8(-2.5), "81 08 C0 04 00 00 00 00 00 00"),
    (F4(1.0), "91 04 3F 80 00 00"),
    (U8(2**64 - 1), "A1 08 FF FF FF FF FF FF FF FF"),
    (U1(), "A5 00"),
    (U2(0x1234), "A9 02 12 34"),
    (U4(1), "B1 04 00 00 00 01"),
    (L(B(0x84), I1(17), L(A("T1"))), "01 03 21 01 84 65 01 11 01 01 41 02 54 31"),
]


@pytest.mark.parametrize(("item", "wire"), STANDARD)
def test_every_format_has_the_standards_bytes(item, wire):
    assert encode(item) == bytes.fromhex(wire)
    assert decode(bytes.fromhex(wire)) == item


@pytest.mark.parametrize(
    ("size", "head"), [(255, "21ff"), (256, "220100"), (65535, "22ffff"), (65536, "23010000")]
)
def test_the_length_takes_the_fewest_bytes(size, head):
    wire = bytes.fromhex(head) + bytes(size)
    assert encode(Item(Format.B, bytes(size))) == wire
    assert decode(wire).count == size


def test_needless_length_bytes_and_nul_padding_are_read():
    assert decode(bytes.fromhex("03 000001 42 0001 58 00 00")) == L(A("X"))


def test_what_does_not_fit_is_refused():
    for build in (lambda: U1(256), lambda: I1(1.5), lambda: F4(1e39), lambda: A("\u00e9")):
        with pytest.raises(EncodeError):
            build()
    with pytest.raises(EncodeError, match="16,777,215"):
        encode(Item(Format.B, bytes(1 << 24)))


@pytest.mark.parametrize(
    ("wire", "cause"),
    [
        ("01 02 A5 01 07", "byte 5: the message ends with 1 item"),
        ("01 01 FD 00", "byte 2: 0xFD starts no"),
        ("40", "byte 0: 0x40 starts no"),
        ("41 05 41", "runs past the end"),
        ("B1 03 00 00 01", "no whole number of values"),
        ("02 00", "the message ends"),
        ("A5 01 07 A5", "byte 3: 1 byte"),
    ],
)
def test_bad_bytes_are_named_with_their_place(wire, cause):
    with pytest.raises(DecodeError, match=cause):
        decode(bytes.fromhex(wire))


def test_limits_are_exact():
    item = L(L(U1(1)), U1(2))
    wire = encode(item)
    assert decode(wire, Limits(len(wire), 4, 2)) == item
    for tight in (Limits(len(wire) - 1, 4, 2), Limits(len(wire), 3, 2), Limits(len(wire), 4, 1)):
        with pytest.raises(LimitError):
            decode(wire, tight)


@pytest.mark.parametrize(
    "wire", [b"\x01\x01" * 1_000_000, b"\x03\xff\xff\xff" + b"\x01\x00" * 0xFFFFFF], ids=["deep", "wide"]
)
def test_a_bomb_is_refused_before_it_takes_memory(wire):
    tracemalloc.start()
    with pytest.raises(LimitError):
        decode(wire)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000


def leaves(format):
    return st.binary(max_size=300).map(
        lambda data: Item(format, data[: len(data) - len(data) % WIDTHS[format]])
    )


items = st.recursive(
    st.sampled_from([each for each in Format if each is not Format.L]).flatmap(leaves),
    lambda inner: st.lists(inner, max_size=6).map(lambda found: L(*found)),
)


@given(items)
def test_any_item_survives_a_round_trip(item):
    assert decode(encode(item)) == item


@given(items, st.data())
def test_a_cut_item_is_never_taken_for_a_whole(item, data):
    wire = encode(item)
    with pytest.raises(DecodeError):
        decode(wire[: data.draw(st.integers(1, len(wire) - 1))])


@given(items, st.data())
def test_a_damaged_item_is_refused_or_consistent(item, data):
    wire = bytearray(encode(item))
    wire[data.draw(st.integers(0, len(wire) - 1))] = data.draw(st.integers(0, 255))
    with contextlib.suppress(DecodeError):
        found = decode(bytes(wire))
        assert decode(encode(found)) == found


def both(format, theirs, values):
    return st.lists(values, max_size=80).map(lambda found: (array(format, *found), theirs(found)))


def integers(format):
    bits = 8 * WIDTHS[format]
    low = -(2 ** (bits - 1)) if format.name[0] == "I" else 0
    return both(format, getattr(variables, format.name), st.integers(low, low + 2**bits - 1))


def their_list(pairs):
    found = variables.Array(variables.dynamic.ANYVALUE)
    found.data = [theirs for _, theirs in pairs]
    return L(*(ours for ours, _ in pairs)), found


ASCII = st.text(st.characters(max_codepoint=127), max_size=300)
KANA = st.text("AZ09 \u00a5\u203e\uff61\uff71\uff9f")
pairs = st.recursive(
    st.one_of(
        *(integers(Format[sign + width]) for sign in "IU" for width in "1248"),
        both(Format.F4, variables.F4, st.floats(-(2.0**100), 2.0**100, width=32)),
        both(Format.F8, variables.F8, st.floats(-1e300, 1e300)),
        both(Format.BOOLEAN, variables.Boolean, st.booleans()),
        st.binary(max_size=300).map(lambda data: (B(*data), variables.Binary(data))),
        ASCII.map(lambda text: (A(text), variables.String(text))),
        KANA.map(lambda text: (text_item(Format.J, text), variables.JIS8(text))),
    ),
    lambda inner: st.lists(inner, max_size=5).map(their_list),
)


@given(pairs)
@example((A("x" * 70_000), variables.String("x" * 70_000)))
@example((Item(Format.U2, struct.pack(">300H", *range(300))), variables.U2(list(range(300)))))
def test_secsgem_has_the_same_bytes(pair):
    ours, theirs = pair
    assert encode(ours) == theirs.encode()
    assert decode(theirs.encode()) == ours
