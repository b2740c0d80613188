"""Recipe bodies as tools have them, and the limits on their parameters."""

import contextlib
import gzip
import io
import random
import tarfile
import zipfile

import msgspec
import pytest

from eap.capabilities.recipes.bodies import archives
from eap.capabilities.recipes.bodies.readers import read_body
from eap.capabilities.recipes.bodies.values import BodyError
from eap.capabilities.recipes.limits import Limit, changed, out_of_limits
from eap.capabilities.recipes.settings import Body
from eap.secs.items import F4, U2, A, B, L
from tests.support.floor import SORTER


def zipped(files, year=2001):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name, (year, 1, 1, 0, 0, 0)), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def tarred(name, data):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as tar:
        (entry := tarfile.TarInfo(name)).size = len(data)
        tar.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def read(data, **body):
    return read_body(data if isinstance(data, bytes) else data.encode(), "R1", Body(**body), "gbk")


FIELDS = {
    "Temp": {"at": 1, "type": "u2", "scale": 0.1},
    "Day": {"at": 3, "type": "bcd", "length": 2, "order": "big"},
    "On": {"at": 0, "bit": 1},
    "Name": {"at": 5, "type": "text", "length": 4},
}
BODIES = [
    (
        zipped({"a/R1_set.txt": "Place\r\n-----\r\nDwell Time : 20 ms\r\n", "a/log": "x=1"}),
        {"member": "*{name}_set.txt"},
        {"Place/Dwell Time": 20},
    ),
    (tarred("./p.csv", b"77,1.5\n78,on\n"), {"reader": "csv"}, {"77": 1.5, "78": "on"}),
    (
        'CUT[1] = {12, 13.5} $ mm/s\nNAME = "a;b # c" ; why\nID=007 // first\n',
        {},
        {"CUT[1]": [12, 13.5], "NAME": "a;b # c", "ID": 7},
    ),
    ("[A]\\r\\nT=1\\r\\n[B]\\r\\nT=2\\r\\n[A]\\r\\nT=3", {}, {"A/T": 1, "B/T": 2, "A/T#2": 3}),
    (
        "[加热]\n温度=175℃\nGap=1,5\nAt = 12:30\n".encode("gbk"),
        {},
        {"加热/温度": 175, "加热/Gap": "1,5", "加热/At": "12:30"},
    ),
    ("Gap = 1,5 mm\n".encode("utf-16"), {"decimal_comma": True}, {"Gap": 1.5}),
    (
        "[Loop 1]\n\tHeight\t80\t85\n\tPower\t40\tmW\n",
        {"reader": "csv"},
        {"Loop 1/Height": [80, 85], "Loop 1/Power": 40},
    ),
    (
        gzip.compress(
            b'<?xml version="1.0" encoding="GB2312"?><R><P name="Cure" value="90"/><Step id="2">'
            b'<T unit="s">5</T></Step>'
            b"<P><Name>Flow</Name><Value>3</Value></P></R>"
        ),
        {"reader": "xml"},
        {"Cure": 90, "2/T": 5, "Flow": 3},
    ),
    (
        b"\x02\x0c\x07\x12\x31AB\0x",
        {"reader": "binary", "order": "little", "fields": FIELDS},
        {"Temp": 180.4, "Day": 1231, "On": 1, "Name": "AB"},
    ),
    (zipped({"a.ini": "T=1", "in.zip": zipped({"b.ini": "T=2"})}), {}, {"a.ini/T": 1, "in.zip/b.ini/T": 2}),
]


@pytest.mark.parametrize(("data", "body", "expected"), BODIES, ids=range(len(BODIES)))
def test_each_kind_of_body(data, body, expected):
    assert {name: each.value for name, each in read(data, **body).items()} == expected


def test_a_damaged_body_is_read_or_refused_and_nothing_else():
    outcomes = set()
    for seed in range(3000):
        chance = random.Random(seed)
        data, body, _ = chance.choice(BODIES)
        data = bytearray(data if isinstance(data, bytes) else data.encode())
        at = chance.randrange(len(data))
        data[at : at + chance.choice([0, 1, 1, 1, 99])] = chance.randbytes(chance.choice([0, 1, 1]))
        outcome = "refused"
        with contextlib.suppress(BodyError):
            outcome = read(bytes(data), **body) and "read"
        outcomes.add(outcome)
    assert outcomes == {"read", "refused"}


def test_an_archive_is_opened_under_limits(monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 2 << 20)
    deep = b"T=1"
    for _ in range(5):
        deep = gzip.compress(deep)
    for data, body, problem in [
        (gzip.compress(bytes(8 << 20)), {}, "unpacks to over"),
        (zipped(dict.fromkeys(map(str, range(2001)), "")), {}, "over 2,000 members"),
        (deep, {}, "more than 4 deep"),
        (zipped({"a": "T=1"}), {"member": "b"}, "no member fits"),
        (b"\0\1\2", {}, "no parameters"),
        (b"\0", {"reader": "binary", "fields": FIELDS}, "`Temp` ends at byte 3"),
        (b"<!DOCTYPE a><a/>", {"reader": "xml"}, "XML cannot be read"),
    ]:
        with pytest.raises(BodyError, match=problem):
            read(data, **body)


@pytest.mark.parametrize(
    ("line", "limit", "is_out"),
    [
        ("T = 0.3 s", {"min": 0.1, "max": 0.3}, False),
        ("T = 0.3 s", {"max": 0.3, "exclusive": True}, True),
        ("T = 0.3 s", {"tolerance": 0.1}, False),
        ("T = 0.31 s", {"percent": 50}, True),
        ("T = 0.20 s", {}, False),
        ("T = 0.2 ms", {}, True),
        ("T = 0.2 ms", {"max": 1}, True),
        ("T = {0.2, 5} $ s", {"max": 1}, True),
        ("T = 0.4 s", {"one_of": [0.2, "0.4"]}, False),
        ("T = 0.4 s\nU = 0.1", {"minus": "U", "min": 0.3, "max": 0.3}, False),
        ("T = 0.2 s\nT = 9 s", {"max": 1}, True),
        *((line, {"min": 0}, True) for line in ("U = 1", "T =", "T = nan", "T = 0,2 s")),
    ],
)
def test_limits(line, limit, is_out):
    found = list(
        out_of_limits({"T": msgspec.convert(limit, Limit)}, read(f"[S]\n{line}"), read("[S]\nT = 0.2 s"))
    )
    assert len(found) == is_out


def test_without_limits_every_parameter_counts_but_time_stamps():
    approved = read(
        "Saved=2029-01-02 03:04:05\nEditTime=01:02:03\nCure=01:00:00\nBy=a\nGone=1\nCount=20290102"
    )
    actual = read("Saved=2030-11-12 13:14:15\nEditTime=04:05:06\nCure=02:00:00\nBy=b\nNew=1\nCount=20290103")
    assert [each["name"] for each in changed(actual, approved, ["By"])] == ["Cure", "Gone", "Count", "New"]


async def test_the_check_names_what_is_out_and_limits_keep_their_history(floor):
    tool = await floor.run(
        yaml=SORTER + "recipes: {body: {member: set.txt}}\nallow: [recipe_approve, recipe_limits]"
    )
    tool.recipes.stored["R"] = B(*zipped({"set.txt": "Force=22 g\nTime=5"}))
    await floor.do("recipe_approve", name="R", version=(await floor.do("recipe_upload", name="R"))["version"])
    tool.recipes.stored["R"] = B(*zipped({"set.txt": "Force=22 g\nTime=5"}, 2020))
    assert (await floor.do("recipe_check", name="R"))["equal"]
    tool.recipes.stored["R"] = B(*zipped({"set.txt": "Force=30 g\nTime=6"}))
    assert (await floor.do("recipe_parameters", name="R"))["parameters"] == {"Force": 30, "Time": 6}
    assert (await floor.do("recipe_parameters", name="R", version=1))["units"] == {"Force": "g"}
    assert "Did you mean `Force`" in await floor.refusal("recipe_limits", name="R", parameters={"Forc": {}})
    await floor.do("recipe_limits", name="R", parameters={"Force": {"min": 20, "max": 24}})
    [out] = (await floor.failure("recipe_check", name="R"))["out"]
    assert (out["name"], out["value"], out["limit"]) == ("Force", 30, {"min": 20, "max": 24})
    for _ in range(2):
        await floor.do("recipe_limits", name="R", parameters={"Force": {"max": 30}})
    await floor.restart()
    assert (await floor.do("recipe_check", name="R"))["equal"]
    assert [
        each["parameters"]["Force"]["max"] for each in await floor.do("recipe_limits_history", name="R")
    ] == [24, 30]


async def test_a_formatted_recipe(floor):
    tool = await floor.run(yaml=SORTER + "recipes: {form: formatted}")
    tool.recipes.stored["R"] = L(L(U2(7), L(F4(1.5))), L(A("TEMP"), L(A("80"), U2(2))), L(U2(7), L(F4(2))))
    assert (await floor.do("recipe_parameters", name="R"))["parameters"] == {
        "7": 1.5,
        "TEMP": [80, 2],
        "7#2": 2,
    }
