import pytest

from eap.capabilities.maps.formats.e142 import write_e142
from eap.capabilities.maps.given import Given, file_for, read_given
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.settings import Maps
from tests.support.maps import e142, read

ROWS = ["12.", "345"]


@pytest.mark.parametrize(
    ("kind", "null", "codes"),
    [
        ("Ascii", ".", "<BinCode>12.</BinCode><BinCode>345</BinCode>"),
        ("Ascii", " ", "<BinCode>12 345</BinCode>"),
        ("Ascii", ".", "<BinCode>\n  12.\n  345\n</BinCode>"),
        ("Decimal", "255", "<BinCode Y='0'>003 004 005</BinCode><BinCode Y='1'>001 002 255</BinCode>"),
        ("HexaDecimal", "FF", "<BinCode>0102ff030405</BinCode>"),
        (
            "Integer2",
            "FFFF",
            "<BinCode X='0' Y='1'>00010002</BinCode><BinCode X='0' Y='0'>000300040005</BinCode>",
        ),
    ],
)
def test_every_bin_type_and_way_to_list_dies(kind, null, codes):
    [found] = read(e142(codes, kind=kind, null=null))
    assert (found.substrate, found.grid.rows) == ("S1", ROWS)


@pytest.mark.parametrize(
    ("origin", "axes", "x", "y"),
    [
        ("LowerLeft", "UpRight", 2, 0),
        ("UpperLeft", "DownRight", 2, 1),
        ("UpperLeft", "UpRight", 2, -1),
        ("LowerRight", "UpLeft", 0, 0),
        ("UpperRight", "DownLeft", 0, 1),
        ("Center", "UpRight", 1, -1),
    ],
)
def test_every_origin(origin, axes, x, y):
    xml = e142(
        f"<BinCode X='{x}' Y='{y}'>7</BinCode>", drawn=f"OriginLocation='{origin}' AxisDirection='{axes}'"
    )
    assert read(xml)[0].grid.rows == ["...", "..7"]


def test_what_we_write_reads_back_and_an_id_stays_text():
    grid = Grid(rows=["1<.", "&21"], notch=90, good_bins="1", good_only=True, references=((1, 0),))
    [found] = read(write_e142('"/><x', grid, Maps(), "Strip"))
    assert (found.substrate, found.grid) == ('"/><x', grid)


def test_a_map_with_nothing_to_pick_does_not_come_to_mean_all():
    codes = (
        "<BinDefinitions><BinDefinition BinCode='2' Pick='false'/></BinDefinitions><BinCode>222222</BinCode>"
    )
    assert read(e142(codes))[0].grid.good_bins not in ("", "2")


@pytest.mark.parametrize(
    ("xml", "problem"),
    [
        ('<!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]><a>&y;</a>', "DOCTYPE"),
        ("<MapData>", "cannot be read"),
        ("<a>" * 5000 + "</a>" * 5000, "no SubstrateMap"),
        (e142("<BinCode>12</BinCode>"), "a row has 3"),
        (e142("<BinCode>123456789</BinCode>"), "outside"),
        (e142("<BinCode X='0' Y='0' Number='999999999'>1</BinCode>"), "outside"),
        (e142("<BinCode>01zz03</BinCode>", kind="Hexadecimal", null="FF"), "not of the BinType"),
        (e142("").replace('X="3"', 'X="999999999"'), "4,000,000"),
        (e142("", drawn="Orientation='45'"), "not 45"),
    ],
    ids=range(9),
)
def test_bad_xml_is_refused(xml, problem):
    with pytest.raises(MapError, match=problem):
        read(xml)


def test_of_several_bin_maps_none_is_guessed():
    second = (
        "</BinCodeMap></Overlay><Overlay MapName='Late'><BinCodeMap NullBin='.'><BinCode>999999</BinCode>"
    )
    given = Given(xml=e142("<BinCode>12.345</BinCode>" + second))
    assert given.one("S1", Maps(overlay="Late")).grid.rows == ["999", "999"]
    with pytest.raises(MapError, match="Bins, Late"):
        given.one("S1", Maps())
    with pytest.raises(MapError, match="SubstrateId S2"):
        given.as_xml("S2", "Strip", Maps())


def test_files():
    assert file_for("W1", ["W1.TXT", "W10.txt", "w1.txt", "W1.txt.tmp"]) == "W1.TXT"
    others = ["W7.tmp", "W7.PART", "W7.bak", "W7.inf.tmp", "W7.inf~", "W70", "W7.1.txt"]
    assert [file_for("W7", [*others, name]) for name in ("W7.inf", "W7.19", "W7")] == [
        "W7.inf",
        "W7.19",
        "W7",
    ]
    assert (file_for("W7", others), file_for("W7", ["W7.inf", "W7.map"])) == (None, "W7.map")
    with pytest.raises(MapError, match="several files"):
        file_for("W1", ["W1.txt", "W1.xml"])
    assert read_given("\n12. \n345\n\n", "W", Maps(null_bin=".")).grid.rows == ROWS
    assert read_given(" 1\n345\n", "W", Maps(null_bin=" ")).grid.rows == [" 1 ", "345"]
    assert (
        read_given('{"substrate": "W", "rows": ["1"], "notch": 90}', "W", Maps(null_bin=".")).grid.notch == 90
    )
    for text, problem in [
        ("12.\n34", "row 2 has 2"),
        ("1,2\n3,4", "separator"),
        ("", "is empty"),
        ('{"substrate": "V", "rows": ["1"]}', "not that of its name"),
        ('{"rows": ["1"], "noch": 90}', "`noch`"),
    ]:
        with pytest.raises(MapError, match=problem):
            read_given(text, "W", Maps())


def strip(layouts, specifier, rows, about="", more=""):
    codes = "".join(f"<BinCode>{row}</BinCode>" for row in rows)
    return f"""<MapData>{layouts and f"<Layouts>{layouts}</Layouts>"}{more}
<SubstrateMaps><SubstrateMap SubstrateType="Strip" SubstrateId="S1" LayoutSpecifier="{specifier}" {about}>
<Overlay><BinCodeMap NullBin=".">{codes}</BinCodeMap></Overlay></SubstrateMap></SubstrateMaps></MapData>"""


def layout(id, x, y, child=None):
    children = f'<ChildLayouts><ChildLayout LayoutId="{child}"/></ChildLayouts>' if child else ""
    return f'<Layout LayoutId="{id}"><Dimension X="{x}" Y="{y}"/>{children}</Layout>'


BLOCKS = layout("A", 1, 1, "B") + layout("B", 2, 1, "C") + layout("C", 2, 3)
STRIP = ["1121", "1.11", "3111"]


@pytest.mark.parametrize(
    ("layouts", "specifier", "rows", "about"),
    [
        ("", "1", STRIP, ""),
        ("", "A/B/C", ["\n".join(STRIP)], ""),
        (BLOCKS, "A/B/C", STRIP, ""),
        (BLOCKS, "A/B/C", ["".join(STRIP)], ""),
        (BLOCKS, "A/B", STRIP, ""),
        (layout("A", 1, 1) + layout("B", 2, 1), "A/B", STRIP, ""),
        (layout("A", 3, 4), "A", STRIP, 'Orientation="90"'),
    ],
)
def test_the_size_of_a_strip_comes_from_its_blocks_or_its_rows(layouts, specifier, rows, about):
    assert read(strip(layouts, specifier, rows, about))[0].grid.rows == STRIP


def defined(*definitions):
    listed = "".join(f"<BinDefinition {each}/>" for each in definitions)
    return e142(f"<BinDefinitions>{listed}</BinDefinitions><BinCode>12.115</BinCode>")


GOOD_DEVICES = '<Substrates><Substrate SubstrateId="S1"><GoodDevices>4</GoodDevices></Substrate></Substrates>'


@pytest.mark.parametrize(
    ("xml", "problem"),
    [
        (strip(layout("A", 4, 4), "A", STRIP), r"layout has 4 rows, but the map has 3 \(line 2\)"),
        (strip(BLOCKS, "A/B/C", STRIP[:2]), "layout has 3 rows, but the map has 2"),
        (strip("", "1", ["111", "11"]), r"row 2 has 2 positions, but row 1 has 3 \(line 3\)"),
        (defined("BinCode='1' BinCount='4'"), "BinCount of 1 says 4, but the rows have 3"),
        (
            defined("BinCode='1' Pick='true'").replace("<SubstrateMaps>", GOOD_DEVICES + "<SubstrateMaps>"),
            "GoodDevices says 4",
        ),
        (
            e142("<BinCode X='0' Y='0' Number='1000000'>.</BinCode>" * 300).replace(
                'X="3" Y="2"', 'X="1000" Y="1000"'
            ),
            "again and again",
        ),
    ],
    ids=range(6),
)
def test_a_map_that_contradicts_itself_is_refused(xml, problem):
    with pytest.raises(MapError, match=problem):
        read(xml)


def test_counts_left_at_0_and_a_repeated_code_contradict_nothing():
    assert read(defined("BinCode='1' BinCount='0' BinQuality='Pass'"))[0].grid.good_bins == "1"
    twice = defined("BinCode='1' BinCount='1' Pick='true'", "BinCode='1' BinCount='2' Pick='true'")
    assert read(twice)[0].grid.good_bins == "1"


def test_references_that_count_from_1():
    xml = e142("<BinCode>12.115</BinCode>").replace(
        "<BinCodeMap",
        "<ReferenceDevices><ReferenceDevice>"
        '<Coordinates X="+003" Y="+001"/></ReferenceDevice></ReferenceDevices><BinCodeMap',
    )
    assert "maps.references_from" in read(xml)[0].notes[0]
    assert read(xml, references_from=1)[0].grid.references == ((2, 1),)
