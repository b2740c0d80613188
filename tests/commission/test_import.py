import io
import zipfile

import openpyxl
import pytest
import xlwt
from openpyxl.styles import Font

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
    assert tool.alarms.texts == {7: text}
    assert [line.split(": ", 1)[-1] for line in said.splitlines()] == [
        f"read as {encoding.replace('big5', 'cp950')} (--encoding), with `,` between the cells.",
        "taken: `ALID` as id, `Text` as text (--columns id,text), with decimal ids (--ids decimal).",
        "1 alarms imported.",
    ]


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
    assert [line.split(":")[1] for line in said.splitlines() if "left out" in line] == ["1", "5", "6", "9"]
    assert [line.split(":")[1] for line in said.splitlines() if "is called" in line] == ["4", "7", "8"]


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
        (b"\xd0\xcf\x11\xe0" + bytes(60), "no readable workbook"),
        ("<html><table><tr><td>1</td></tr></table>", "a web page"),
        ("VID,Name\n1,Température à côté\n2,Äußere".encode() + b"\xeb", ":3: byte 0xEB is not utf-8"),
        (b"PK\x03\x04broken", "no readable workbook"),
    ],
)
def test_the_wrong_file_gets_a_clear_error(imported, content, cause):
    assert cause in imported(content)[1]


def texts(imported, content, section="alarms", *options):
    tool, said = imported(content, section, *options)
    assert tool, said
    return tool.alarms.texts if section == "alarms" else getattr(tool, f"{section[:-1]}_names"), said


@pytest.mark.parametrize(
    "content",
    [
        "ALID;Störung\n272;Fan\n288;Lid",
        "ALID;Klasse;Störung\n272;schwer;Fan\n288;schwer;Lid",
        "ID,Alarm Code,Text\n272,4,Fan\n288,6,Lid",
        "Alarm Code,ALID,Text\n4,272,Fan\n6,288,Lid",
        "No.,Alarm Code,Text\n272,2,Fan\n288,2,Lid",
        "ID,Alarm Code,Text\n1,272,Fan\n2,288,Lid",
        "VID,Name,,ALID,Name\n5,Gap,,272,Fan\n,,,288,Lid",
        "Name,VID,Name,ALID\nGap,5,Fan,272\nForce,6,Lid,288",
        "ALID,Text,ALID,Text\n272,Fan,288,Lid",
        "Events,,,Alarms\nID,Name,,ID,Name\n5,Start,,272,Fan\n6,End,,288,Lid",
        "ALID Text Level\n272 Fan high\n288 Lid low",
        "ALID  Level   Text\n272           Fan\n288   high    Lid",
        "ALID\tLevel\t\tText\n272\t\t\tFan\n288\tvery high\tLid",
        "ALID (hexadezimal),Text\n0110,Fan\n0120,Lid",
        "ALID(16進),Text\n0110,Fan\n0120,Lid",
        "报警编号（十六进制）,内容\n110,Fan\n120,Lid",
        "Hex ID,Text\n110,Fan\n120,Lid",
        "Код (шестнадцатеричный),Текст\n0110,Fan\n0120,Lid",
        "ALID,Text\n$0110,Fan\n&H120,Lid",
        "ALID,Text\n0272,Fan\n0288,Lid",
        "ALID,Text,Rev,Date\n272,Fan,A,x\n288,Lid,B,y",
        "ALID,Text\n272,Fan\n288,Lid\n\nRev,Date,Change\n1,2031-01-02,First",
        "ALID,Text\n272,Fan\n288,Lid\n\nRevision history\n1,First\n2,Second",
        {
            "Alarm changes": [["ALID", "Text"], [7, "Gone"]],
            "Alarms": [["ALID", "Text"], [272, "Fan"], [288, "Lid"]],
        },
        {
            "Alarms (old)": [["ALID", "Text"], [272, "Was"]],
            "B": [["ALID", "Text"], [272, "Fan"], [288, "Lid"]],
        },
        {
            "A": [["Rev", "ALID", "Change"], ["B", 7, "Gone"]],
            "B": [["ALID", "Text"], [272, "Fan"], [288, "Lid"]],
        },
    ],
)
def test_the_right_cells_are_taken(imported, content):
    assert texts(imported, content)[0] == {272: "Fan", 288: "Lid"}


def test_a_row_number_is_the_id_only_if_the_code_repeats(imported):
    assert texts(imported, "No,Alarm Code,Text\n1,5,Fan\n2,7,Lid")[0] == {5: "Fan", 7: "Lid"}
    assert texts(imported, "No,Alarm Code,Text\n1,5,Fan\n2,5,Lid")[0] == {1: "Fan", 2: "Lid"}


def test_each_of_two_tables_side_by_side_keeps_its_names(imported):
    for content in ("VID,Name,,CEID,Name\n5,Gap,,9,Start", "VID,Name,CEID,Name\n5,Gap,9,Start"):
        assert texts(imported, content, "events")[0] == {9: "Start"}
        assert texts(imported, content, "variables")[0] == {5: "Gap"}
    assert texts(imported, "VID,Name,CEID\n5,Gap,9", "events")[0] == {9: "CEID_9"}


@pytest.mark.parametrize(
    "content",
    [
        "VID  Name    Unit  Format\n  5  Gap     mm    F4\n 60  Count         U2",
        "VID  Name  Unit  Format\n5    Gap   mm    F4\n60   Count       U2",
        "VID  Name    Unit  Format\n5    Gap     mm    F4\n60   \x1b[1mCou\u200bnt\x1b[0m         U2",
        "5    Gap     mm    F4\n60   Count         U2",
        "VID  Name  Unit  Format  Note\n5    Gap   mm    F4      a, b;  c\n60   Count       U2",
    ],
)
def test_aligned_text_is_read_by_position(imported, content):
    found = imported(content)[0].variables
    assert {name: (each.id, each.unit, each.format.name) for name, each in found.items()} == {
        "Gap": (5, "mm", "F4"),
        "Count": (60, None, "U2"),
    }


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("ALID,Text\n7,Hot, keep off", "Hot, keep off"),
        ("ALID,Text\n7,Axes X,Y,Z", "Axes X,Y,Z"),
        ("ALID;Text\n7;Hot; keep off", "Hot; keep off"),
        ("ALID,Text,Level\n7,Hot, keep off,2", "Hot, keep off"),
        ("ALID,Text,Level\n7,Hot, keep off,", "Hot, keep off"),
        ("ALID, Text\n7, Hot, keep off", "Hot, keep off"),
        ("6,Fan\n7,Hot, keep off", "Hot, keep off"),
    ],
)
def test_a_text_that_holds_the_separator_is_whole(imported, content, text):
    found, said = texts(imported, content)
    assert found[7] == text
    assert ":2: this row has too many cells" in said


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("VID,Name,Owner\n5,Gap,Lab", "Left out: `Owner`"),
        ("VID,Name,Min,Unit\n5,Gap,0,5,mm", ":2: this row has too many cells, so some may be misplaced"),
        ("VID,Name,\n5,Gap,x", "Left out: column 3"),
        ("VID,Name\n1.001,Gap", ":2: the id 1.001 is read as the number 1001"),
        ("VID,Name,Format\n5,Gap,Real", ":2: the type Real is no format"),
        ("VID,Name,Text,Description\n5,Gap,One,Two", ":2: `One` is left out"),
        ("VID,Name\n5,G\0ap", ":2: NUL characters are left out"),
        ("VID,Name\n5,Gap" + "," * 120 + "x", ":2: cells past column 100"),
        (f"VID,Name\n5,{'n' * 300}", ":2: 5 is called"),
    ],
)
def test_no_cell_is_dropped_or_changed_silently(imported, content, remark):
    assert remark in texts(imported, content, "variables")[1]


@pytest.mark.parametrize(
    "content", ["ALID (onaltılık),Text\n0110,Fan", "Alarms, in hex\n\nALID;Text\n110;Fan\n120;Lid"]
)
def test_a_hint_of_hex_gets_a_question(imported, content):
    assert "Say --ids hex or --ids decimal" in imported(content, "alarms")[1]
    assert texts(imported, content, "alarms", "--ids", "hex")[0][272] == "Fan"


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", "高度 宽度 厚度"),
        ("gbk", "开机 关机 待机"),
        ("cp949", "온도 압력 속도"),
        ("euc_jp", "ドア 圧力 速度"),
    ],
)
def test_a_few_short_names_are_read_rightly_or_asked_about(imported, encoding, names):
    wanted = dict(enumerate(names.split(), 11))
    tool, said = imported(
        ("CEID,Name\n" + "".join(f"{id},{name}\n" for id, name in wanted.items())).encode(encoding), "events"
    )
    assert tool.event_names == wanted if tool else f"As {encoding} the line is `11,{wanted[11]}`" in said


def xlsx(change):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["ALID", "Text"], [7, "Fan"], [8, "Lid"]):
        book.active.append(row)
    change(book)
    book.save(file)
    return file.getvalue()


def test_both_kinds_of_workbook_name_what_is_hidden_or_struck_through(imported):
    def hide(book):
        book.copy_worksheet(book.active).title = "Draft"
        book["Draft"]["A2"], book["Draft"].sheet_state = 5, "hidden"
        book.active.row_dimensions[2].hidden, book.active["B3"].font = True, Font(strike=True)

    old, file = xlwt.Workbook(), io.BytesIO()
    for name, first in (("Sheet", 7), ("Draft", 5)):
        sheet = old.add_sheet(name)
        for row, cells in enumerate((["ALID", "Text"], [first, "Fan"], [8, "Lid"])):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell, xlwt.easyxf("font: struck_out on" if row == 2 else ""))
        sheet.row(1).hidden, sheet.visibility = True, int(name == "Draft")
    old.save(file)
    for content in (xlsx(hide), file.getvalue()):
        found, said = texts(imported, content)
        assert found == {7: "Fan", 8: "Lid"}
        assert "[Draft]:1: 3 row(s) from here are left out, since the sheet is hidden" in said
        assert "[Sheet]:2: this row is hidden" in said
        assert "[Sheet]:3: this row is struck through" in said
        assert texts(imported, content, "alarms", "--sheet", "Draft")[0] == {5: "Fan", 8: "Lid"}


def test_a_far_cell_costs_nothing(imported):
    found, said = texts(imported, xlsx(lambda book: book.active.cell(1_048_576, 16_384, "x")))
    assert found == {7: "Fan", 8: "Lid"}
    assert ":1048576: cells past column 100 are left out" in said


def test_a_workbook_is_limited_by_what_it_unpacks_to(imported, monkeypatch):
    file = io.BytesIO(xlsx(lambda book: None))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as package:
        package.writestr("xl/more.xml", "<c/>" * 1_000_001)
    assert "limit of 1,000,000 XML elements" in imported(file.getvalue())[1]
    monkeypatch.setattr("eap.commission.lists.workbooks.MAX_CHARACTERS", 10_000)
    assert "limit of 10,000 characters" in imported({"VID": [[n, "x" * 1000] for n in range(11)]})[1]
