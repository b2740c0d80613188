"""SINF, G85 and ASCII, as their writers leave them."""

import contextlib
import json
import random

import pytest

from eap.capabilities.maps.formats.by_content import decoded, write_map
from eap.capabilities.maps.given import read_given
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.settings import Maps
from tests.support.commands import invoke
from tests.support.maps import ASCII, G85, GOOD, ROWS, SINF, e142, read


def good_dies(grid):
    rows = grid.turned_to(0).rows
    return [(x, y) for y, row in enumerate(rows) for x, char in enumerate(row) if char in grid.good_bins]


def labelled(head):
    return head + "".join(f"MAP{at:03} {row}\n" for at, row in enumerate(ROWS.split(), 1))


THREE_DIGITS = "FNLOC:0\nBCEQU:001\nRowData:___ 001 196 001 ___\n"
THREE_DIGITS += "RowData:001 001 255 @@@ 001\nRowData:___ 001 001 254 ___"
DECIMAL = """<Maps><Map SubstrateId="W"><Device BinType="Decimal" NullBin="255" Orientation="0">
<Bin BinCode="1" BinQuality="Pass"/><Bin BinCode="9" BinQuality="Ref"/><Data><Row>255 001 300 001 255</Row>
<Row>001 001 009 002 001</Row><Row>255 001 001 003 255</Row></Data></Device></Map></Maps>"""
FILES = [
    (SINF, {"sinf_zero": "bottom"}),
    (SINF.replace("FNLOC:0", "FNLOC:180").replace("BCEQU:1", "BCEQU:\nDIECT:9"), {"sinf_zero": "top"}),
    (SINF.replace("BCEQU:1", "BCEQU:01, FF,FE"), {"sinf_zero": "bottom"}),
    (THREE_DIGITS, {"sinf_zero": "bottom"}),
    (G85, {}),
    (DECIMAL, {}),
    (ASCII, {}),
    (f"MaxXY: 5 3\nFlat_Notch\tDOWN\nTotDie: 11\nPASBIN 01\n{ROWS}", {}),
    (f"X: 5   Y: 3\nnotch-DOWN\nQ4-07\n{ROWS}\nTotal Tested: 9\nTotal Pass: 7 (78%)\n", {}),
    (f"FLAT=0\nLOT:Q\nGOOD=7\n{ROWS.replace('.', '~')}-------\n", {}),
    (
        f"Map Column 5\nMap Row 3\nFlat: 180 (down)\nPass Die 7\n{ROWS.replace('.', ' ')}".replace(
            " \n", "\n"
        ),
        {},
    ),
    (
        f"FLAT = 0\nBIN = 1;COUNT = 7;STATUS = PASS;\nBIN = 2;COUNT = 1;STATUS = FAIL;\nBINLIST = {{\n{ROWS}}}\n",
        {},
    ),
    (
        labelled(
            "MAPID1 Q4\nFNLOC1 0\nCOLCNT 5\nROWCNT 3\nSUMPAS 7\nREFBIN R\nORLOC1 3\nREFPX1 3\nREFPY1 2\n"
        ),
        {},
    ),
    (f"Orient: 6\n{ROWS}", {"notches": {"6": "bottom"}, "good_bins": "1"}),
    (
        f"Kerbe: unten\nGut: 7\nX: 12\n{ROWS}",
        {"notches": {"Unten": "down"}, "header": {"notch": "Kerbe", "good_count": ["Gut"], "ignore": "X"}},
    ),
    (f"*****\nFlat/Notch\uff1aDown\nPass Die: 7\n*****\n\n{ROWS}\nTOTAL\n".replace("*****", "#####"), {}),
    (f"Flat: Down\nPASBIN: 1\n{ROWS}<EOF>\n", {}),
    (f"Flat: Down\nPass Die: 7\nLot Q4\n*****\n{ROWS}", {}),
    (SINF.replace("BCEQU:1", "BCEQU:001"), {"sinf_zero": "bottom"}),
    (f"Notch Side: Down\nPASBIN: 1\n{ROWS}", {"notch": "bottom"}),
    (f"Lot Q4, by night\n\n{ROWS}", {"notch": "bottom", "good_bins": "1"}),
]


@pytest.mark.parametrize(("text", "settings"), FILES, ids=range(len(FILES)))
def test_each_form_gives_the_same_dies(text, settings):
    [found] = read(text, **settings)
    assert (good_dies(found.grid), found.grid.turned_to(0).references) == (GOOD, ((2, 1),))
    assert found.grid.summary()["dies"] == 11
    for saved in (text.replace("\n", "\r\n").encode("utf-16"), f"\n{text}\n\n\x1a".encode("utf-8-sig")):
        assert read(decoded(saved), **settings)[0].grid == found.grid


def test_what_would_shift_turn_or_add_to_the_dies():
    assert read("FLAT: 0\nPass Die: 4\nNULBC: -\n-----\n--1--\n-111-\n")[0].grid.rows[0] == "....."
    with pytest.raises(MapError, match="`Notch Direction` seems to give the notch"):
        read(f"Notch Direction: Up\nPASBIN: 1\n{ROWS}", notch="bottom")
    assert "stream 12's angle" in read(f"FNLOC: 90\nPASBIN: 1\n{ROWS}")[0].notes[0]
    codes = "<BinCode>11X</BinCode><BinCode>111</BinCode>"
    apart = (
        '<ReferenceDevices><ReferenceDevice><Coordinates X="0" Y="0"/></ReferenceDevice></ReferenceDevices>'
    )
    assert read(e142(codes).replace("</Overlay>", f"</Overlay><Overlay>{apart}</Overlay>"))[
        0
    ].grid.references == ((0, 1),)
    five = '<Substrates><Substrate SubstrateId="S1"><GoodDevices>5</GoodDevices></Substrate></Substrates><Layouts>'
    assert [
        read(each)[0].grid.good_only for each in (e142(codes), e142(codes).replace("<Layouts>", five))
    ] == [False, True]


def test_what_a_file_says_besides_its_dies():
    [found] = read(decoded(SINF.replace("D9", "晶圆").encode("gbk")), sinf_zero="bottom")
    assert (found.substrate, found.grid.die_size, found.grid.unit) == ("07", (2.5, 3), "mm")
    assert found.grid.summary()["bins"] == {"1": 7, "2": 1, "196": 1, "254": 1, "255": 1}
    assert [
        read(SINF.replace("FNLOC:0", "FNLOC:90"), sinf_zero=each)[0].grid.notch for each in ("bottom", "top")
    ] == [90, 270]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (SINF.replace("ROWCT:3", "ROWCT:4"), "ROWCT says 4, but the rows have 3 (line 5)"),
        (SINF.replace("02 01", "02"), "row 2 has 4 positions, but row 1 has 5 (line 14)"),
        (SINF.replace("C4", "G4"), "the bin `G4` is not of the BinType hexadecimal (line 13)"),
        (SINF.replace("FF 02", "FF\n02"), "broken in two? (line 15)"),
        (SINF + "DIECT:12\n", "DIECT says 12"),
        (SINF + "FNLOC:90\n", "given twice"),
        (SINF.replace("FNLOC:0", "FNLOC:"), "`maps.notch`"),
        (G85.replace('BinCount="7"', 'BinCount="8"'), "BinCount of 00 says 8, but the rows have 7 (line 5)"),
        (G85.replace('Rows="5"', 'Rows="6"'), "Rows says 6"),
        (G85.replace(' Orientation="90"', ""), "`maps.notch` (line 3)"),
        (G85.replace("</Device>", ""), "line 9"),
        (ASCII.replace("= 7", "= 8"), "`maps.good_bins` (line 3)"),
        (ASCII.replace("12R11", "12R1"), "a row has"),
        (ASCII.replace(".1X1.", ".1X"), "a row has 3 positions, but others have 5 (line 7)"),
        (ASCII.replace("12R11\n", "12R11\n\n.111\n"), "a row has 4"),
        (ASCII.replace("Up", "Up\nFNLOC: 90"), "disagree on the notch (line 3)"),
        (f"FlatAngle: 90\n{ROWS}", "`maps.notches`, like {90: bottom} (line 1)"),
        (f"Wafer ID: 7\n{ROWS}", "`maps.notch`"),
        (f"FLAT: 0\nROWS: 4\n{ROWS}", "ROWS says 4, but the rows have 3 (line 2)"),
        (f"FLAT: 0\nGross Die: 12\n{ROWS}", "Gross Die says 12"),
        ("FLAT: 0\n. 1 1 .\n1 1 X 1\n", "separator"),
        ("FLAT: 0\n1 1 1 1\n1 1 X 1\n", "separator"),
        (f"FLAT: 0\nMAP = {{\n{ROWS}", "cut off"),
        (labelled("FLAT: 0\n").replace("MAP002", "MAP004"), "out of order (line 3)"),
        (
            "FLAT: 0\nPASBIN: 1\n1X111\n11A11\n11B2C\n".replace("11B2C", "1DB2C"),
            "an id, or a row of rare bins",
        ),
        (f"FLAT: 0\nLot\nA1101\n\n{ROWS}", "stands apart from the rows. A file must have one map (line 3)"),
        (f"Wafer ID: 3\nFLAT: 0\n{ROWS}\nWafer ID: 4\nFLAT: 0\n{ROWS}", "must have one map (line 9)"),
        ("Dear sirs,\nNote: see below\n", "neither SINF"),
    ],
    ids=range(28),
)
def test_a_file_that_is_damaged_or_unclear_is_refused_with_its_line(text, problem):
    with pytest.raises(MapError) as refusal:
        read(text, sinf_zero="bottom")
    assert problem in str(refusal.value)


def test_rows_in_which_no_two_dies_are_alike_are_all_rows():
    assert read("Notch: left\nAB12\nCD34\nEF56\n")[0].grid.rows == ["AB12", "CD34", "EF56"]


def test_of_several_wafers_the_one_with_the_id_is_taken():
    two = DECIMAL.replace("</Maps>", G85.partition("\n")[2] + "</Maps>")
    assert read_given(two, "Q4-07", Maps()).grid.notch == 90
    with pytest.raises(MapError, match="SubstrateId V"):
        read_given(two, "V", Maps())


def any_grid(chance):
    legend = chance.choice(
        [
            {},
            {"S": "28", "\u01c4": "196", "\u01ff": "255"},
            {"\u4e00": "PASS", "\u4e01": "700", "\u4e02": "--"},
        ]
    )
    bins = [*chance.sample("0129AXgG<&@*R_ ", 4), *legend]
    null = chance.choice([each for each in "._ ~" if each not in bins])
    width, height = chance.randint(1, 6), chance.randint(1, 6)
    rows = ["".join(chance.choices([*bins, null], k=width)) for _ in range(height)]
    chance.shuffle(bins)
    size = chance.choice([None, (1.25, 0.3)])
    return Grid(
        rows=rows,
        null_bin=null,
        good_bins="".join(bins[: chance.randint(0, 2)]),
        good_only=chance.random() < 0.5,
        never_pick="".join(bins[2 : chance.randint(2, 5)]),
        references=tuple(
            (chance.randrange(width), chance.randrange(height)) for _ in range(chance.randint(0, 2))
        ),
        die_size=size,
        unit=chance.choice(["mm", "mil", ""]) if size else "",
        legend=legend,
    ).checked()


@pytest.mark.parametrize("format", ["sinf", "g85", "e142"])
def test_what_is_written_reads_back_equal_in_every_orientation(format):
    for seed in range(150):
        chance = random.Random(seed)
        first, settings = any_grid(chance), {"sinf_zero": chance.choice(["bottom", "top"])}
        for grid in map(first.turned_to, (0, 90, 180, 270)):
            text = write_map(format, "W1", grid, Maps(**settings))
            assert read(text, **settings)[0].grid == grid, seed
            # Another program knows nothing of our comment, and must still pick the same dies.
            plain = read(text.replace("eap {", "{"), **settings)[0].grid
            assert (plain.notch, plain.summary()["dies"]) == (grid.notch, grid.summary()["dies"]), seed
            # Of SINF it would not use the places of references.
            picked = grid.as_served() if format == "sinf" else grid
            assert not grid.good_bins or good_dies(plain) == good_dies(picked), seed


def test_our_comment_is_dropped_once_another_program_has_changed_the_map():
    text = write_map("sinf", "W", Grid(rows=["1X"], good_bins="1X"), Maps(sinf_zero="top"))
    assert read(text.replace("BCEQU:01 21", "BCEQU:01"), sinf_zero="top")[0].grid.good_bins == "1"


def test_a_damaged_file_is_read_or_refused_and_nothing_else():
    texts = [
        *FILES,
        (e142("<BinCode X='0' Y='1' Number='2'>1</BinCode>"), {}),
        (write_map("g85", "W", any_grid(random.Random(1)), Maps()), {}),
    ]
    outcomes = set()
    for seed in range(3000):
        chance = random.Random(seed)
        text, settings = chance.choice(texts)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text) + 1)
            piece = chance.choice(
                ["", "", "\n", " ", "-", "0", "99999", ":", "²", text[chance.randrange(len(text) + 1) :][:9]]
            )
            text = text[:at] + piece + text[at + chance.choice([0, 1, 1, 8]) :]
        outcome = "refused"
        with contextlib.suppress(MapError):
            outcome = read(text, **settings)[0].format
        outcomes.add(outcome)
    assert outcomes >= {"refused", "sinf", "g85", "ascii", "e142"}


def test_eap_map_shows_and_converts(tmp_path):
    (file := tmp_path / "Q4-07.inf").write_text(SINF)
    refused = invoke("map", file)
    assert (refused.exit_code, "--sinf-zero" in refused.output, f"{file}: " in refused.output) == (
        2,
        True,
        True,
    )
    shown = invoke("map", file, "--sinf-zero", "top").stdout
    for line in (
        "sinf",
        "3 rows of 5, with 11 dies",
        "Notch:      top",
        "196 (0xC4)",
        "  v notch\n.1#1.\n11*21\n",
    ):
        assert line in shown
    (tool := tmp_path / "T.yaml").write_text(
        "{id: T, link: {host: localhost, port: 1}, maps: {sinf_zero: top}}"
    )
    assert invoke("map", file, "--tool", tool, "--to", "g85", "-o", tmp_path / "out").exit_code == 0
    back = json.loads(invoke("map", tmp_path / "out", "--json").stdout)
    assert (back["format"], back["substrate"], back["notch"], back["bins"]["196"]) == ("g85", "Q4-07", 180, 1)
    assert "is no side" in invoke("map", file, "--notch", "90").output
