import openpyxl
import pytest

from eap.station.load import load_tool
from tests.support.commands import invoke

WANTED = {"LotID": (101, None), "BondForce": (1001, "N"), "Gap": (1002, "mm")}
CLEAN = "VID,Name,Unit\n101,LotID,\n1001,BondForce,N\n1002,Gap,mm\n"


@pytest.fixture
def imported(tmp_path):
    def run(content, section="variables", *options):
        """The tool whose file holds the printed section, and what was said."""
        path = tmp_path / "list.dat"
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for name, rows in content.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        result = invoke("import", path, "--as", section, *options)
        if result.exit_code:
            assert (result.exit_code, result.stdout) == (2, "")
            return None, result.stderr
        (tmp_path / "tool.yaml").write_bytes(
            b"id: T\nlink: {host: localhost, port: 1}\n" + result.stdout_bytes
        )
        return load_tool(tmp_path / "tool.yaml"), result.stderr

    return run


def variables(tool):
    return {name: (each.id, each.unit) for name, each in tool.variables.items()}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace("\n", "\r"),
        CLEAN.replace(",", ";").replace("100", "1.00"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "ACME bonder, interface manual\nRev 3\n\n" + CLEAN + ",,\nTotal,3\n",
        "No.,UNITS,sv name,SV ID\n1,-,LotID,101\n2,N,BondForce,1001\n3,mm,Gap,1002",
        "VID,Name,Unit\n0x65,LotID\n3E9h,BondForce,N\n1002.0,Gap,mm",
        'VID,Name,Unit\n="0101",LotID\n"1,001",BondForce,N\n１００２,Gap,mm',
        "ID (hex),Name,Unit\n65,LotID\n03E9,BondForce,N\n3ea,Gap,mm",
        " VID , Name ,Unit\n 101 ,\u00a0LotID ,\n1001;BondForce;N\n1002,Gap\tmm\n",
        "VID   Name        Unit\n101   LotID\n1001  BondForce   N\n1002  Gap         mm",
        "101,LotID,\n1001,BondForce,N\n1002,Gap,mm",
        "1\tLotID\t\t101\n2\tBondForce\tN\t1001\n3\tGap\tmm\t1002",
        'VID,Name,Unit,Note\n101,LotID,,"two\nlines, really"\n1001,BondForce,N,"open\n1002,Gap,mm,5" wafer',
        CLEAN.replace("VID,Name,Unit", "변수 ID,변수명,단위").encode("cp949"),
        CLEAN.replace("VID,Name,Unit", "变量编号,变量名称,单位").encode("gbk"),
        CLEAN.replace("VID,Name,Unit", "變數編號,名稱,單位").encode("big5"),
        {
            "Sheet1": [
                ["Variable list"],
                [],
                [None, "VID", "Name", "Unit"],
                *([None, id * 1.0, name, unit] for name, (id, unit) in WANTED.items()),
            ]
        },
    ],
)
def test_a_list_as_vendors_send_it_gives_the_same_variables(imported, content):
    tool, said = imported(content)
    assert tool, said
    assert variables(tool) == WANTED


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp949", "도어 열림"),
        ("gbk", "真空压力过低"),
        ("big5", "真空壓力過低"),
        ("cp932", "ドアが開いた"),
        ("cp1252", "Tür über 40 °C"),
    ],
)
def test_a_legacy_encoding_is_guessed_and_said(imported, encoding, text):
    content = f"ALID,Text\n7,{text}\n".encode(encoding)
    tool, said = imported(content, "alarms")
    assert tool.alarms.texts == {7: text}
    assert "list.dat:2: the file names no encoding" in said
    tool, said = imported(content, "alarms", "--encoding", encoding)
    assert (tool.alarms.texts, said) == ({7: text}, "1 alarms imported.\n")


BOOK = {
    "History": [["Rev", "Change"], [1, "First issue"]],
    "SV": [
        ["ID", "Name", "Format", "Module", "Description"],
        [101, "LotID", "ASCII[40]", "EFEM", "The lot: #1"],
    ],
    "EC": [["ECID", "Name", "Type"], [201, "Speed", "U2"]],
    "Events": [["CEID", "Event name", "VID"], [1, "LotStart", 101], [None, None, 201], [2, "NO", None]],
    "알람": [["번호", "ALID", "알람명", "내용", "CEID"], [1, 7, "Vacuum", "Vacuum lost", 9]],
}


def test_a_workbook_gives_each_section_from_its_own_sheets(imported):
    tool, said = imported(BOOK)
    lot, speed = tool.variables.values()
    assert (lot.id, lot.format.name, lot.module, lot.description, lot.constant) == (
        101,
        "A",
        "EFEM",
        "The lot: #1",
        False,
    )
    assert (speed.id, speed.format.name, speed.constant) == (201, "U2", True)
    assert "[History]:1: 2 row(s) from here are left out" in said
    assert "[Events]:2: 3 row(s) from here are left out, since they list events" in said
    tool, said = imported(BOOK, "events")
    assert tool.event_names == {1: "LotStart", 2: "NO"}
    assert "[Events]:3: left out, since it has no id: 201" in said
    assert imported(BOOK, "alarms")[0].alarms.texts == {7: "Vacuum lost"}
    assert list(imported(BOOK, "variables", "--sheet", "ec")[0].variables) == ["Speed"]


def test_roles_are_suggested_from_names(tmp_path):
    (path := tmp_path / "events.csv").write_text("CEID,Name\n1,GEM_LOT_END\n2,Glass Start\n3,DoorOpen")
    lines = invoke("import", path, "--as", "events").stdout.splitlines()
    assert [line.strip() for line in lines if "role" in line] == [
        "# role: lot.completed",
        "# role: substrate.started",
    ]


def test_no_row_is_dropped_silently(imported):
    rows = "My list\nVID,Name\n1,Temp\n2,Temp\n1,Other\n5-9,Spare\n3,\n4,<<\n1.000,Odd\n6,a: {b} # c"
    tool, said = imported(rows)
    assert tool.variable_names == {1: "Temp", 2: "Temp_2", 3: "VID_3", 4: "<<_4", 6: "a: {b} # c"}
    assert [line.split(":")[1] for line in said.splitlines()[:-1]] == ["1", "5", "6", "9"]


@pytest.mark.parametrize(
    ("content", "doubt", "flag", "names"),
    [
        (
            "10,20,Temp\n11,25,Gap",
            "columns 1 and 2 could each be the id",
            ("--columns", "-,id,name"),
            {20: "Temp", 25: "Gap"},
        ),
        ("VID,Name\n10,Temp\n1A,Gap", ":3: the id 1A may be hex", ("--ids", "hex"), {16: "Temp", 26: "Gap"}),
        (
            "VID,SVID,Name\n1,2,Temp",
            "`VID` and `SVID` could each be",
            ("--columns", "id,-,name"),
            {1: "Temp"},
        ),
        ({"A": [[5, "Temp"]], "B": [[6, "Gap"]]}, "any of A, B could list", ("--sheet", "B"), {6: "Gap"}),
    ],
)
def test_what_is_ambiguous_is_said_with_the_flag_that_settles_it(imported, content, doubt, flag, names):
    tool, said = imported(content)
    assert tool is None
    assert doubt in said
    assert flag[0] in said
    assert imported(content, "variables", *flag)[0].variable_names == names


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no variables were found"),
        ("CEID,Name\n1,Start", "since they list events"),
        (b"\xd0\xcf\x11\xe0" + bytes(60), "an old .xls file"),
        ("VID,Name\n1,Température à côté\n2,Äußere".encode() + b"\xeb", ":3: byte 0xEB is not utf-8"),
        (b"PK\x03\x04broken", "no readable workbook"),
    ],
)
def test_the_wrong_file_gets_a_clear_error(imported, content, cause):
    assert cause in imported(content)[1]
