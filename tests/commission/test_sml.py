import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from secsgem.secs import functions

from eap.secs.codec import encode
from eap.secs.items import FLOATS, WIDTHS, Format, Item, L
from eap.secs.message import Message
from eap.secs.sml import format_message
from eap.secs.sml_reader.cursor import SmlError
from eap.secs.sml_reader.strict import read_message
from eap.secs.sml_reader.tolerant import find_messages
from tests.support.commands import invoke

# Each is S5F1 W <L <B 0x80> <U4 26> <A "a>. ">>, and then S1F1 W.
BODY = "0103 210180 b1040000001a 4104613e2e20".replace(" ", "")
DIALECTS = {
    "named": "Alarm:'S5F1' W\n <L[3]\n <B[1] 128>\n <U4[1] 26>\n <A[4] 'a>. '>\n >\n.\nping : S1F1 W\n.",
    "library log": """2031-05-06 07:08:09.1234 INFO <-- [0x00000011] 'S5F1'W
<L [3] <B [1] 0x80> <U4 [1] 26> <A [4] 'a>. '> >
.
2031-05-06 07:08:10.1234 WARN no reply to 'S1F3' yet
2031-05-06 07:08:11.1234 INFO --> [0x00000012] 'S1F1'W""",
    "block comments": """2031-05-06 07:08:09,123 INFO  [4] - SECS. Al: 'S5F1' W /* Name=Al Header=[11 00 00 00] */
  <L [...]
    <B [1] 80 > /* ALCD */
    <U4 [1] 26 > /* Name=ALID */
    <A [4] "a>. " >
  >
.
2031-05-06 07:08:09,200 INFO  [4] - Forwarding S5F1 from /var/spool/*.xml to the MES.
<?xml version="1.0"?>
<Alarm kind="S5F1"><A>text</A>
<B id="1"/></Alarm>
2031/05/06 07:08:10: [MSG] () 'S1F1' W /* Dir=2 Header=[00 00 81 01 00 00 00 00 00 02] */
.""",
    "plain": """"Alarm, like S5F2"\nS5F1 W\n<L\n <B '0x80'>\n <U4\n '26'\n >\n <A "a>. ">\n>\nS1F1 W""",
    "length bytes": """31/05/06 07:08:09 (0) Received Primary Message...
31/05/06 07:08:09     <S5F1 W
31/05/06 07:08:09     <L[3/1]
31/05/06 07:08:09         <B[1/1] 0x80>
31/05/06 07:08:09         <U4[1/1] 26>
31/05/06 07:08:09         <A[4/1] "a>. ">
31/05/06 07:08:09     >
31/05/06 07:08:09 >
31/05/06 07:08:10 (0) Sent Primary Message...
31/05/06 07:08:10     <S1F1 W
31/05/06 07:08:10 >""",
    "script": '<S5F1 W>\n <B 80>  \\* set *\\\n <U4 26 (1Ah)>\n <A "a>. ">\n>\n<S1F1 W>',
    "joined W": 'S5F1W /* one\ntwo */\n<L[n]\n <B 0x80>\n <U4 26>\n <A "a>. ">\n>.\n/*\nS2F41W\n*/\nS1F1W.',
    "comma counts": """@2031/05/06 07:08:09.123^INFO^SECS_II^RECV
TransactionTime : 2031/05/06 07:08:09.123 S5F1 W, Alarm report [SystemByte = 17]
 <L,3 [Alarm]
   <B,1 0x80 [ALCD]>
   <U4,1 26 [ALID]>
   <A,4 a>.  [ALTX]>
 >.
@2031/05/06 07:08:10.123^INFO^SECS_II^SEND
TransactionTime : 2031/05/06 07:08:10.123 S1F1 W, Are you there [SystemByte = 18]""",
}
EXPECTED = [
    {"stream": 5, "function": 1, "wait": True, "hex": BODY},
    {"stream": 1, "function": 1, "wait": True, "hex": ""},
]


def sml(tmp_path, content, *options):
    path = tmp_path / "in.sml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    result = invoke("sml", path, "--json", *options)
    return [json.loads(line) for line in result.stdout.splitlines()], result


def bodies(tmp_path, content, *options):
    return [each["hex"] for each in sml(tmp_path, content, *options)[0]]


@pytest.mark.parametrize("text", DIALECTS.values(), ids=DIALECTS)
def test_every_dialect_gives_the_same_bytes_however_the_file_is_saved(tmp_path, text):
    saved = [text.replace("\n", end).encode() for end in ("\n", "\r\n", "\r", "\r\r\n")]
    saved += [text.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-be")]
    for content in saved:
        found, result = sml(tmp_path, content)
        assert (found, result.exit_code) == (EXPECTED, 0), result.stderr


def test_all_dialects_may_share_one_file(tmp_path):
    text = "\n".join(DIALECTS.values()).replace("128", "0x80")
    assert sml(tmp_path, text)[0] == EXPECTED * len(DIALECTS)


@pytest.mark.parametrize("dialect", ["library log", "length bytes", "comma counts"])
def test_a_log_gives_time_and_direction(dialect):
    first, second = find_messages(DIALECTS[dialect].split("\n"))
    assert (first.direction, second.direction) == ("received", "sent")
    assert f"{first.time:%Y-%m-%d %H:%M:%S}" == "2031-05-06 07:08:09"


def test_what_secsgem_prints_gives_the_bytes_that_it_sends(tmp_path):
    messages = [
        functions.SecsS06F11(
            {"DATAID": 1, "CEID": 300, "RPT": [{"RPTID": 5, "V": ["a\x01b", 1.5, True, ""]}]}
        ),
        functions.SecsS05F01({"ALCD": 0x84, "ALID": 7, "ALTX": "Door"}),
        functions.SecsS01F01(),
    ]
    log = "\n".join(f"> 'header': {{stream:01, function:01}}\n{each}" for each in messages)
    assert bodies(tmp_path, log) == [each.encode().hex() for each in messages]


def test_it_says_how_it_read_bare_binary_values(tmp_path):
    for text, options, body, how in [
        ("S1F2 <B 10>.", (), "21010a", "decimal"),
        ("S1F2 <B 10>.\nS1F2 <B 1F>.", (), "210110", "hex"),
        ("S1F2 <B 10 01>.", (), "21021001", "hex"),
        ("<S1F2>\n<B 10 200>", (), "21020ac8", "decimal"),
        ("S1F2 <B 10>.", ("--binary", "hex"), "210110", "hex"),
    ]:
        found, result = sml(tmp_path, text, *options)
        assert found[0]["hex"] == body
        assert f"without 0x are read as {how}" in result.stderr


def test_texts_without_quotes_end_where_their_count_says(tmp_path):
    text = "S1F2\n<L,3 <A,2 a> [One]> <A,0 [Two]>\n<A,9 [x] y [Three]>\n>."
    assert bodies(tmp_path, text) == ["0103" + "4102613e" + "4100" + "4105" + b"[x] y".hex()]


def test_counts_and_automatic_ids_are_hints(tmp_path):
    found, result = sml(tmp_path, "S1F3 W\n<L [5]\n<A[1] 'it's'>\n<U4AUTO>>.")
    assert (found[0]["hex"], result.exit_code) == ("0102410469742773b10400000000", 0)
    assert "in.sml:2: warning: this L says [5] but holds 2" in result.stderr
    assert "in.sml:4: warning: U4AUTO is a placeholder" in result.stderr


@pytest.mark.parametrize(
    ("bad", "complaint"),
    [
        ("S1F3 W\n<L\n<U4 SVID>\n>.", ":4: the S1F3 of line 2 is left out: 'SVID' is no U4 value"),
        ("S1F3 W\n<L\n<U4 1>", ":5: the S1F3 of line 2 is left out: expected an item, or >"),
        ("S1F3 W\n<A 'open>\n.", ":3: the S1F3 of line 2 is left out: this text is not closed"),
        ("S1F3 W\n<VARIANT>.", ":3: the S1F3 of line 2 is left out: expected an item such as"),
        ("S1F3 W <U1 1> <U1 2>.", ":2: the S1F3 is left out: it has 2 items that no list holds"),
        ("S1F3 W <L>\n>.", "one > too many"),
        ("S200F1 W.", "streams end at 127"),
        ("<L\n<U1 1>\n>.", ":2: this item has no header"),
    ],
)
def test_a_bad_message_is_reported_with_its_line_and_the_rest_go_on(tmp_path, bad, complaint):
    found, result = sml(tmp_path, f"S1F1 W.\n{bad}\nS1F2 <L>.".replace("\n", "\r\r\n"))
    assert [each["function"] for each in found] == [1, 2]
    assert complaint in result.stderr
    assert "2 message(s) read, 1 left out" in result.stderr
    assert result.exit_code == 1


def test_text_in_a_legacy_code_page_keeps_its_bytes(tmp_path):
    text = 'S10F3 <A "中文一">.'
    wanted = ["4106" + "中文一".encode("gbk").hex()]
    assert bodies(tmp_path, text.encode("gbk")) == wanted
    assert bodies(tmp_path, text.encode("gbk"), "--encoding", "gbk") == wanted
    assert bodies(tmp_path, text, "--encoding", "gbk") == wanted


@pytest.mark.parametrize(
    "bad",
    [
        "S1F4\nL:2\n  U1:1 7\n  A:2 'ok'",
        "S1F4\nL,1\n  1. U1 7\n.",
        "S1F4 L[1] U1 7.",
        "S1F4 W {L:1 {U1 7}}",
        "S1F4 the reply\nList (1)  1\n  UInt1(1) 1 :7",
        "S1F4\n&lt;U1 7&gt;",
        "S1F4\n\uff1cU1 7\uff1e",
        "S1F4\n01 01 A5 01 07",
        "S1F4 0x07\n.",
        "S1F4 W <UINT1 7>.",
        "S1F4\n<L><U1>7</U1></L>",
        "S1F4\nsome values\n<U1 7>.",
        "S1F4\n...\n.",
        "S1F4\n<L <U1 7>>\nU1 8",
        "S1F4\n<L <U1 7>>\nand so on\n.",
        "S1F4 <U1 7> 8.",
        "S1F4 <A [MAX 20]>.",
        "S1F4 W=perhaps <U1 7>.",
        "08:00:01 S1F4\n08:00:01 L:1\n08:00:01 U1:1 7",
        "08:00:01 S1F4\n08:00:01 seven\n08:00:01 .",
        "08:00:01 got S1F4\n08:00:01 body <U1 7>",
    ],
)
def test_text_in_a_message_that_is_not_understood_leaves_it_out(tmp_path, bad):
    found, result = sml(tmp_path, f"S1F1 W\n{bad}\nS1F2 <L>.")
    assert [each["function"] for each in found] == [1, 2]
    assert "the S1F4" in result.stderr
    assert "2 message(s) read, 1 left out" in result.stderr


def test_other_lines_may_follow_a_message_without_a_dot(tmp_path):
    text = 'S1F1 W\n-----\nS1F2 <L>\nThe tool is up\nS1F1 W\n"Next"\nS1F1 W\n08:00:01 idle'
    text += "\nS1F1 W\nINFO idle\nS1F1 W\nPing:"
    assert sml(tmp_path, text)[1].stderr == "6 message(s) read, 0 left out.\n"


@pytest.mark.parametrize(
    ("header", "wait"),
    [
        *((f"S1F3{each}", False) for each in (" W=False", " W = 0", " W:no", " W-Bit=0", " [W=0]", " W(0)")),
        *((f"S1F3{each}", False) for each in (" wait=false", " no W", " Wafer count", " at 300 W", "")),
        *(
            (f"S1F3{each}", True)
            for each in ("\u00a0W", "\u3000W", "\u200b W", " \uff37", " " * 20 + "W", ", W")
        ),
        *((f"S1F3{each}", True) for each in (" W=True", " WBit: 1", " (W)", "_W", " Ask W", "\nW", " Wait")),
        ("'S1F3 W'", True),
        ("<S1F3 W=0>", False),
    ],
)
def test_the_w_bit_in_any_spelling(header, wait):
    for rest in ("\n<L>.", " <L>", "\n."):
        [found] = find_messages((header + rest).split("\n"))
        assert found.message.wait is wait


@pytest.mark.parametrize(
    "prefix",
    [
        *("26.05.2031 19:08:09", "5/26/2031 7:08:09 PM", "26/05/2031 19:08:09,5", "26-May-2031 19:08:09"),
        *("May 26, 2031 19:08:09", "Mon 2031-05-26_19:08:09 |", "20310526 190809", "2031年5月26日 19:08:09"),
        *("[2031-05-26 19:08:09 +0900] WARN", "2031-05-26 19:08:09 INFO tool.link:", "2031-05-26 19.08.09;"),
    ],
)
def test_every_line_may_start_with_a_time_in_any_form(prefix):
    [found] = find_messages(f"{prefix} {line}" for line in ("S1F3 W", "<L", "  <U1 7>", ">", "."))
    assert found.message == Message(1, 3, True, bytes.fromhex("0101a50107"))
    assert f"{found.time:%Y-%m-%d %H:%M:%S}" == "2031-05-26 19:08:09"


@pytest.mark.parametrize(
    ("text", "saved", "flag"),
    [
        ("模", "gbk", "gbk"),
        ("茅", "gbk", "gbk"),
        ("茅", "utf-8-sig", "gbk"),
        ("温度", "utf-8", "gbk"),
        ("é", "utf-8", "latin-1"),
    ],
)
def test_the_encoding_flag_wins_unless_the_file_is_clearly_utf_8(tmp_path, text, saved, flag):
    [body] = bodies(tmp_path, f'S10F3 <A "{text}">.'.encode(saved), "--encoding", flag)
    assert body[4:] == text.encode(flag).hex()


def _leaf(format):
    # Of the many NaNs, SML has one.
    values = st.binary(min_size=WIDTHS[format], max_size=WIDTHS[format])
    values = values.filter(lambda data: format not in FLOATS or data[0] & 0x7F != 0x7F)
    return st.lists(values, max_size=6).map(lambda each: Item(format, b"".join(each)))


LEAVES = st.sampled_from([each for each in Format if each is not Format.L]).flatmap(_leaf)


@given(st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=4).map(lambda each: L(*each))))
def test_both_readers_read_what_we_print(item):
    message = Message(6, 11, True, encode(item))
    text = format_message(message)
    assert read_message(text) == message
    assert [each.message for each in find_messages(text.split("\n"))] == [message]


PIECES = [
    *"<>.'\"[],\n ",
    "S1F1",
    " W",
    "<L",
    "<A",
    "<B",
    "<F4",
    "<U1AUTO",
    "/*",
    "*/",
    "10",
    "1e99",
    "é",
    "\0",
]


@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_no_text_makes_a_reader_fail_in_another_way(text):
    with contextlib.suppress(SmlError):
        read_message(text)
    assert all(1 <= each.line <= text.count("\n") + 1 for each in find_messages(text.split("\n")))
