import pytest

from eap.capabilities.maps.e142 import read_xml, write_xml
from eap.capabilities.maps.given import Given, file_for, read_file
from eap.capabilities.maps.grid import Grid, MapError
from tests.support.maps import e142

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
    [found] = read_xml(e142(codes, kind=kind, null=null))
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
    assert read_xml(xml)[0].grid.rows == ["...", "..7"]


def test_what_we_write_reads_back_and_an_id_stays_text():
    grid = Grid(rows=["1<.", "&21"], notch=90, good_bins="1", references=((1, 0),))
    [found] = read_xml(write_xml('"/><x', "Strip", grid))
    assert (found.substrate, found.grid) == ('"/><x', grid)


def test_a_map_with_nothing_to_pick_does_not_come_to_mean_all():
    codes = (
        "<BinDefinitions><BinDefinition BinCode='2' Pick='false'/></BinDefinitions><BinCode>222222</BinCode>"
    )
    assert read_xml(e142(codes))[0].grid.good_bins not in ("", "2")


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
        read_xml(xml)


def test_of_several_bin_maps_none_is_guessed():
    second = (
        "</BinCodeMap></Overlay><Overlay MapName='Late'><BinCodeMap NullBin='.'><BinCode>999999</BinCode>"
    )
    given = Given(xml=e142("<BinCode>12.345</BinCode>" + second))
    assert given.as_grid("S1", "Late").rows == ["999", "999"]
    with pytest.raises(MapError, match="Bins, Late"):
        given.as_grid("S1", None)
    with pytest.raises(MapError, match="SubstrateId S2"):
        given.as_xml("S2", "Strip")


def test_files():
    assert file_for("W1", ["W1.TXT", "W10.txt", "w1.txt", "W1.txt.tmp"]) == "W1.TXT"
    with pytest.raises(MapError, match="several files"):
        file_for("W1", ["W1.txt", "W1.xml"])
    assert read_file("W.txt", "\n12. \n345\n\n", "W", ".").grid.rows == ROWS
    assert read_file("W.txt", " 1\n345\n", "W", " ").grid.rows == [" 1 ", "345"]
    assert read_file("W.json", '{"substrate": "W", "rows": ["1"], "notch": 90}', "W", ".").grid.notch == 90
    for name, text, problem in [
        ("W.txt", "12.\n34", "row 2 has 2"),
        ("W.txt", "1,2\n3,4", "separator"),
        ("W.txt", "", "1 rows of 0"),
        ("W.json", '{"substrate": "V", "rows": ["1"]}', "not that of its name"),
        ("W.json", '{"rows": ["1"], "noch": 90}', "`noch`"),
    ]:
        with pytest.raises(MapError, match=problem):
            read_file(name, text, "W", ".")
