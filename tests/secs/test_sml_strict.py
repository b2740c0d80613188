import pytest

from eap.secs.errors import SecsError
from eap.secs.sml_reader.strict import read_message


@pytest.mark.parametrize(
    ("text", "name", "wait", "body"),
    [
        ("S1F1 W", "S1F1", True, ""),
        ("\ufeffs1f2.\r\n", "S1F2", False, ""),
        ("S1F3W <L <U2 41> <A 'a>.'>>.", "S1F3", True, "0102 a9020029 4103613e2e"),
        ("Ask : 'S1F3' W /* a\ncomment */\n<L[1]\n<U1[2] 010 0x10>\n>\n.", "S1F3", True, "0101 a5020a10"),
        ('"Title"\nS2F37 W <L <Boolean True> <L [0]>> // done', "S2F37", True, "0102 250101 0100"),
        ("<S5F1 W\n<B[4/1] 0x80 7 1F 128>\n>", "S5F1", True, "2104 80071f80"),
        ("<S2F33 W>\n<I2 -2> \\* note *\\", "S2F33", True, "6902fffe"),
        ('S10F3 <A [5] "a\\" 0x22 "b ">', "S10F3", False, "4105 615c226220"),
        ("S6F1 <F4 1.5 -inf>", "S6F1", False, "9108 3fc00000 ff800000"),
        ('S6F1 <C2 "é">', "S6F1", False, "4904 0002c3a9"),
    ],
)
def test_a_message_gives_the_bytes_of_the_standard(text, name, wait, body):
    message = read_message(text)
    assert (message.name, message.wait, message.body) == (name, wait, bytes.fromhex(body))


def test_text_is_written_in_the_encoding_of_the_tool():
    assert read_message('S10F3 <A [2] "中">', "gbk").body == bytes.fromhex("4102d6d0")


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("", "line 1: expected a header"),
        ("please send S1F1 W", "line 1: expected a header"),
        ("S1F1 W.\nS2F41 W.", "line 2: a second message"),
        ("S1F1 W\nS2F41 W", "line 2: a second message"),
        ("S1F3 W <L>\n<L>", "line 2: expected the end"),
        ("S1F3 W <L>>", "line 1: expected the end"),
        ("S1F3 [W]", "line 1: expected the end"),
        ("S1F3 W\n<L [2]\n<U4 1>>", r"line 2: this L says \[2\] but holds 1"),
        ("S1F3 W\n<L\n<U4 1>.", "line 3: expected an item, or > to close the list of line 2"),
        ("<S1F3 W\n<L>", "line 2: expected > to close the message"),
        ("S1F3 W <L [n]>", "placeholder"),
        ("S1F3 W <U4 SVID>", "placeholder"),
        ("S1F3 W <U4AUTO>", "placeholder"),
        ("S1F3 W <A RCMD>", "placeholder"),
        ("S1F3 W <V>", "expected an item such as"),
        ("S1F3 W\n<B 10>", "line 2: the binary value 10 may be decimal or hex"),
        ("S1F3 W <U1 256>", "256 does not fit U1"),
        ("S1F3 W <U1 1.5>", "no U1 value"),
        ("S1F3 W <F8 1,5>", "line 1: expected a value"),
        ("S1F3 W <F8 1e999>", "does not fit F8"),
        ('S1F3 W <A "a""b">', "not closed"),
        ('S1F3 W <A "中">', "cannot be written in ascii"),
        ("S1F3 W /* <L>", "never closed"),
        ("S128F1", "streams end at 127"),
        ("S1F3 " + "<L" * 65 + ">" * 65, "deeper than the limit of 64"),
    ],
)
def test_whatever_needs_a_guess_is_refused(text, error):
    with pytest.raises(SecsError, match=error):
        read_message(text)
