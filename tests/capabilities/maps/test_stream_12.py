"""Every origin, rotation, order and format, on a map where no two dies are alike."""

import itertools

import pytest
from secsgem.secs import functions

from eap.capabilities.maps.download import Download
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.upload import Upload
from eap.secs.codec import decode, encode
from eap.secs.items import F4, I2, U1, U2, U4, A, B, L
from eap.station.load import tool_model

TURNED = {
    0: ["ABC.",
        "DEFG",
        ".HI."],
    90: [".DA",
         "HEB",
         "IFC",
         ".G."],
    180: [".IH.",
          "GFED",
          ".CBA"],
    270: [".G.",
          "CFI",
          "BEH",
          "AD."],
}  # fmt: skip
# By ORLOC: the coordinates of the upper left position, for four columns of three and for three of four.
UPPER_LEFT = {
    0: [(-1, 1), (-1, 1)],
    1: [(-3, 0), (-2, 0)],
    2: [(0, 0), (0, 0)],
    3: [(0, 2), (0, 3)],
    4: [(-3, 2), (-2, 3)],
}
# By PRAXI: the step from die to die, and from line to line.
STEPS = [((1, 0), (0, -1)), ((-1, 0), (0, -1)), ((1, 0), (0, 1)), ((-1, 0), (0, 1))]
STEPS += [((0, 1), (1, 0)), ((0, -1), (1, 0)), ((0, 1), (-1, 0)), ((0, -1), (-1, 0))]
MAP = Grid(rows=TURNED[0], references=((0, 0),), die_size=(2, 3), unit="mm")
NAMES = (A("W1"), B(0))


def config(**maps):
    return tool_model().model_validate({"id": "T", "link": {"host": "localhost", "port": 1}, "maps": maps})


def asked(format=1, notch=0, origin=2, praxi=0, *, grid=MAP, frame=0, bins=None, null=None, **maps):
    request = L(*NAMES, B(format), U2(notch), U2(frame), B(origin), B(praxi), bins or A(""), null or A("."))
    return Download(grid, request, config(**maps))


def announced(notch=0, origin=2, praxi=0, null=None):
    rows = TURNED[notch]
    place, size = (U2(notch), U2(), B(origin), U1(0), L()), (U2(len(rows)), U2(len(rows[0])))
    return Upload.announced(
        L(*NAMES, *place, A(""), F4(), F4(), *size, null or A("."), U4(), B(praxi)), config()
    )


def dies_of(format, message, praxi, line_length):
    """As a tool would read the message."""
    (dx, dy), (next_x, next_y) = STEPS[praxi]
    found = {}
    if format == 1:
        x, y = message.items[2].numbers
        for index, bin in enumerate(message.items[3].data.decode()):
            line, at = divmod(index, line_length)
            found[x + at * dx + line * next_x, y + at * dy + line * next_y] = bin
    for place, bins in (entry.items for entry in message.items[2].items):
        x, y, sign = (*place.numbers, 0)[:3]
        for at, bin in enumerate(bins.data.decode()):
            found[x + at * sign * abs(dx), y + at * sign * abs(dy)] = bin
    return {place: bin for place, bin in found.items() if bin != "."}


@pytest.mark.parametrize("notch", TURNED)
@pytest.mark.parametrize("origin", UPPER_LEFT)
def test_each_die_is_where_the_tool_expects_it_and_comes_back_to_its_place(notch, origin):
    rows, (left, top) = TURNED[notch], UPPER_LEFT[origin][notch % 180 // 90]
    expected = {
        (left + x, top - y): bin for y, row in enumerate(rows) for x, bin in enumerate(row) if bin != "."
    }
    for format, praxi in itertools.product(range(3), range(8)):
        download = asked(format, notch, origin, praxi)
        message = decode(download.data(format))
        assert dies_of(format, message, praxi, len(rows) if praxi >= 4 else len(rows[0])) == expected
        assert expected[download.set_up().items[5].items[0].numbers] == "A"
        assert announced(notch, origin, praxi).add(format, message).rows == TURNED[0]


def test_the_order_of_an_array():
    assert [decode(asked(praxi=praxi).data(1)).items[3].data.decode() for praxi in range(8)] == [
        *("ABC.DEFG.HI.", ".CBAGFED.IH.", ".HI.DEFGABC.", ".IH.GFED.CBA"),
        *(".DAHEBIFC.G.", "AD.BEHCFI.G.", ".G.IFCHEB.DA", ".G.CFIBEHAD."),
    ]


def test_the_frames_angle_adds_to_the_notchs_and_the_maps_own_is_taken_off():
    assert asked(notch=270, frame=180).grid.rows == TURNED[90]
    assert asked(notch=0, grid=Grid(rows=TURNED[270], notch=270)).grid.rows == TURNED[0]


@pytest.mark.parametrize(
    ("origin", "a", "g"), [(1, (3, 0), (0, 1)), (2, (0, 0), (3, 1)), (3, (0, 2), (3, 1)), (4, (3, 2), (0, 1))]
)
def test_axes_that_grow_inward(origin, a, g):
    message = decode(asked(2, origin=origin, bins=A("AG"), axes="inward").data(2))
    assert dies_of(2, message, 0, 0) == {a: "A", g: "G"}


def test_secsgem_reads_the_set_up_and_the_data():
    download = asked(2, notch=90, origin=3, bins=A("AB"), null=A(" "))
    set_up, data = functions.SecsS12F04(), functions.SecsS12F18()
    set_up.decode(encode(download.set_up()))
    data.decode(download.data(2))
    assert set_up.get() == {
        "MID": "W1",
        "IDTYP": 0,
        "FNLOC": 90,
        "ORLOC": 3,
        "RPSEL": 1,
        "REFP": [[2, 3]],
        "DUTMS": "mm",
        "XDIES": 3,
        "YDIES": 2,
        "ROWCT": 4,
        "COLCT": 3,
        "PRDCT": 2,
        "BCEQU": "AB",
        "NULBC": " ",
        "MLCL": len(download.data(2)),
    }
    assert data.get()["DATA"] == [{"XYPOS": [2, 3], "BINLT": "A"}, {"XYPOS": [2, 2], "BINLT": "B"}]
    assert decode(download.data(2, with_bins=False)).items[2].items[0] == L(I2(2, 3), A(""))


def test_bins_as_numbers():
    download = asked(grid=Grid(rows=["1C.x"], good_bins="1"), bins=U1(), null=U1(255), numbers={"x": 99})
    assert decode(download.data(1)).items[3] == U1(1, 12, 255, 99)
    assert download.set_up().items[11:14] == (U4(1), U1(1), U1(255))
    grid = announced(null=U1(255)).add(1, L(*NAMES, I2(2, 0), U1(1, 12, 255, 200)))
    assert (grid.rows[0], grid.summary()["bins"]) == ("..1C", {"1": 1, "12": 1, "200": 1})


def test_a_map_in_several_messages_and_with_long_codes():
    upload = announced()
    upload.add(0, L(*NAMES, L(L(I2(3, -1, -1), A("12")))))
    with pytest.raises(MapError, match="outside"):
        upload.add(0, L(*NAMES, L(L(I2(2, 0, 1), A("999")))))
    grid = upload.add(2, L(*NAMES, L(L(I2(0, -2), A("PASS")))))
    assert (grid.rows[:2], grid.legend[grid.rows[2][0]]) == (["....", "..21"], "PASS")


@pytest.mark.parametrize(
    ("request_", "problem"),
    [
        ({"notch": 45}, "45 degrees"),
        ({"origin": 5}, "ORLOC 5"),
        ({"praxi": 8}, "PRAXI 8"),
        ({"format": 3}, "MAPFT 3"),
        ({"bins": A("A.")}, "no die"),
        ({"grid": Grid(rows=["1?"]), "null": U1(255)}, "maps.numbers"),
    ],
)
def test_what_cannot_be_given_as_asked_is_refused(request_, problem):
    with pytest.raises(MapError, match=problem):
        asked(**request_)


def picked(download):
    wanted, bins = download.set_up().items[12].data, decode(download.data(1)).items[3].data
    return [at for at, each in enumerate(bins) if each in wanted], bins.count(download.nulbc.data)


@pytest.mark.parametrize(
    ("bins", "null", "expected"),
    [
        (A(""), A(" "), [0, 3]),
        (A("1"), A(" "), [0, 3]),  # which in this file fails
        (A("012R"), A(" "), [0, 3]),
        (A("2"), A(" "), [3]),  # of two good bins, the tool may choose
        (U1(), U1(0), [0, 3]),
        (U1(1), U1(255), [0, 3]),
    ],
)
def test_a_tool_picks_only_what_the_file_calls_good_and_no_die_vanishes(bins, null, expected):
    grid = Grid(rows=["01R20?."], good_bins="02", good_only=True, never_pick="R", references=((4, 0),))
    assert picked(asked(grid=grid, bins=bins, null=null)) == (expected, 1)


def test_the_tools_choice_may_go_first_but_never_takes_a_reference():
    grid = Grid(rows=["01R."], good_bins="0", good_only=True, never_pick="R")
    assert picked(asked(grid=grid, bins=A("1R"), pick="tool")) == ([1], 1)


def test_what_neither_the_file_nor_the_tool_settles_is_refused():
    unsaid = Grid(rows=["10"], good_only=True)
    assert picked(asked(grid=unsaid, bins=A("1"))) == ([0], 0)
    with pytest.raises(MapError, match=r"maps\.good_bins"):
        asked(grid=unsaid)
    with pytest.raises(MapError, match="would vanish"):
        asked(grid=Grid(rows=["10"]), null=U1(0))
