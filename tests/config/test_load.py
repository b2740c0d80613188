import re

import pytest

from eap.config.problems import ConfigError
from eap.resources import EXAMPLE
from eap.secs.items import U2, U4, A
from eap.station.load import load

LINK = "link: {host: 127.0.0.1, port: 5000}\n"
TOOL = f"""\
id: DB-01
{LINK}variables:
  LotID: {{id: 101, role: lot}}  # 批号
  BondForce: {{id: 103, unit: °C}}
events:
  LotStart: {{id: 1001, role: lot.started, report: [LotID]}}
"""


@pytest.fixture
def station(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tools").mkdir()

    def write_and_load(*tools, station="station: line1\n"):
        files = {"station.yaml": station} | {
            f"tools/{name}.yaml": text for name, text in zip("abc", tools, strict=False)
        }
        for name, text in files.items():
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return load(tmp_path.relative_to(tmp_path) / "station.yaml")

    return write_and_load


def problems(station, /, *tools, **options):
    with pytest.raises(ConfigError) as failure:
        station(*tools, **options)
    return str(failure.value).splitlines()


def test_the_example_station_is_valid():
    config = load(EXAMPLE / "station.yaml")
    assert config.warnings == []
    assert config.station.store.path == EXAMPLE / "data" / "eap.db"
    assert config.tools["SORT-01"].events["ProcessStateChange"].report == ("Clock", "ProcessState")


@pytest.mark.parametrize(
    "saved",
    [
        TOOL.encode("utf-8-sig"),
        TOOL.encode("utf-16"),
        b"\xfe\xff" + TOOL.encode("utf-16-be"),
        TOOL.encode("utf-16-le"),
        TOOL.encode("utf-32"),
        TOOL.replace("\n", "\r\n"),
        TOOL.replace("\n", "\r"),
        TOOL.replace("\n", "  \n\n"),
        TOOL.replace("\n  ", "\n\u00a0\u00a0"),
        f"---\n{TOOL}...\n",
        TOOL.replace("101", "0x65")
        .replace("103", "0103")
        .replace("1001", "1001.0")
        .replace("5000", '"5000"'),
        TOOL.replace("role: lot}", "role: LOT}").replace("[LotID]", "LotID") + "traces:\nalarms:\n",
    ],
)
def test_a_file_as_people_save_it_gives_the_same_tool(station, saved):
    assert station(saved).tools["DB-01"].model_dump() == station(TOOL).tools["DB-01"].model_dump()


def test_yaml_s_own_guesses_are_not_made(station):
    text = f'id: 007\n{LINK}variables:\n  NO: {{id: 010}}\n  ON: {{id: "011", unit: no}}\n'
    text += "events:\n  1.10: {id: 12:30, report: [NO, ON]}"
    tool = station(text).tools["007"]
    assert [(name, each.id) for name, each in tool.variables.items()] == [("NO", 10), ("ON", "011")]
    assert tool.variables["ON"].unit == "no"
    assert (tool.events["1.10"].id, tool.events["1.10"].report) == ("12:30", ("NO", "ON"))


def test_ids_are_sent_in_the_format_set_for_their_kind(station):
    tool = station(TOOL + "formats: {ceid: u2, rptid: A}").tools["DB-01"]
    sent = [tool.id_item(kind, id) for kind, id in [("vid", 1), ("ceid", 1), ("rptid", 1), ("vid", "X")]]
    assert sent == [U4(1), U2(1), A("1"), A("X")]


def test_every_problem_of_every_file_is_reported_at_once(station):
    first = """\
id: A
link: {host: 127.0.0.1, prot: 5000, t3: 45s}
encoding: klingon
variables:
  LotID: {id: 101, role: lots}
  Force: {id: 0x65}
  LotID: {id: 102}
events:
  LotStart:
    id: 1001
    role: lot.start
    report:
      - LotId
"""
    expected = [
        "station.yaml:2: `mqtt.port` is `70000`. Make it at most 65535.",
        "station.yaml:3: unknown key `stor`. Did you mean `store`?",
        "tools/a.yaml:2: `link.t3` should be a number, not `45s`. Write it like 45 or 0.5, without a unit.",
        "tools/a.yaml:2: `port` is missing under `link`. Add it.",
        "tools/a.yaml:2: unknown key `prot` under `link`. Did you mean `port`?",
        "tools/a.yaml:3: `encoding`: `klingon` is no encoding",
        "tools/a.yaml:5: `variables.LotID.role`: `lots` is no variable role. Did you mean `lot`?",
        "tools/a.yaml:6: `Force` has the id 101 of `LotID` (tools/a.yaml:5). Change one.",
        "tools/a.yaml:7: `LotID` is repeated; it is also on line 5.",
        "tools/a.yaml:11: `events.LotStart.role`: `lot.start` is no event role. Did you mean `lot.started`?",
        "tools/a.yaml:13: `events.LotStart.report`: no variable is named `LotId`. Did you mean `LotID`?",
        "tools/b.yaml:1: the tool `A` is also defined at tools/a.yaml:1.",
    ]
    found = problems(station, first, "id: A\n" + LINK, station="station: x\nmqtt: {port: 70000}\nstor: {}\n")
    assert [line[: len(start)] for line, start in zip(found, expected, strict=True)] == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TOOL.encode("gbk"), ":4: byte 0xC5 is not UTF-8. Save the file as UTF-8."),
        (TOOL.replace("  BondForce", "\tBondForce"), ":5: .*Indent with spaces"),
        (TOOL.replace("5000}", "5000"), ":2: .*Close the bracket"),
        (TOOL + "---\nid: B\n", ":9: a second document"),
        (TOOL + "description: \x07\n", ":8: .*control character"),
        (TOOL.replace("DB-01", "“DB-01”"), ":1: .*curly quotes"),
        (TOOL.replace("103", "1.030"), ":5: .*could be a number or a text"),
        (TOOL.replace("127.0.0.1", "127.0.0.010"), ":2: .*leading zeros"),
        (TOOL + "formats: {default: U1}", ":7: .*1001 does not fit U1"),
        (TOOL + "traces: {t: {id: 1, period: 0,5, variables: [LotID]}}", ":8: .*A comma starts a new key"),
        (TOOL + "traces: {t: {id: 1, period: 1, variables: []}}", ":8: .*is empty"),
        (TOOL + "timezone: Asia/Seul", ":8: .*Did you mean `Asia/Seoul`"),
        (TOOL + "profile: gme", ":8: there is no profile `gme`. Did you mean `gem`"),
        (TOOL + "profile: a.yaml", ":8: .*Break the circle"),
        ("- id: A\n", ":1: the file should hold `key: value` lines"),
        ("", ":1: `id` is missing"),
        ("id: " + "[" * 40 + "]" * 40, ":1: nesting is over the limit"),
        (
            "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
            r":\d+: .*aliases",
        ),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_line_and_fix(station, text, expected):
    found = problems(station, text)
    assert any(re.match("tools/a.yaml" + expected, line) for line in found), found


@pytest.mark.parametrize(
    ("mqtt", "expected"),
    [
        ("{prefix: a/#}", "cannot be empty, start with"),
        ("{username: u, password: p}", "Keep secrets out"),
        ("{username: u, password_env: EAP_TEST_UNSET}", "has no EAP_TEST_UNSET"),
        ("{tls: {ca: nowhere.pem}}", "there is no file nowhere.pem"),
        ("{tls: {ca: station.yaml}}", "cannot load"),
        ("{embedded: yes, tls: true}", "no TLS"),
        ("{embedded: yes, transport: websocket}", "no WebSocket"),
        ("{transport: ws}", "cannot be `ws`"),
        ("{path: /mqtt}", "Add `transport: websocket`"),
        ("{transport: websocket, path: mqtt}", "a path starts with /"),
        ("{tls: {alpn: [é]}}", "is ASCII"),
    ],
)
def test_bad_broker_settings(station, mqtt, expected):
    [found] = problems(station, TOOL, station=f"station: x\nmqtt: {mqtt}\n")
    assert found.startswith("station.yaml:2: ")
    assert expected in found


@pytest.mark.parametrize(
    ("line", "password"),
    [("PW=a b#c", "a b#c"), (" PW = 'a\\b \"' ", 'a\\b "'), ('PW="\\$x\\""', '$x"'), ("PW=a\\\\b", "a\\b")],
)
def test_a_secret_that_only_systemds_file_has_is_found(station, tmp_path, monkeypatch, line, password):
    (tmp_path / "environment").write_text(f"# PW=comment\nPW=old\n{line}\nTOKEN={'t' * 16}\n")
    text = "station: x\nmqtt: {username: u, password_env: PW}\nhttp: {token_env: TOKEN}\n"
    loaded = station(TOOL, station=text).station
    assert (loaded.mqtt.password(), loaded.http.token()) == (password, "t" * 16)
    monkeypatch.setenv("PW", "set")
    assert loaded.mqtt.password() == "set"
    monkeypatch.chdir(tmp_path / "tools")
    assert load(tmp_path / "station.yaml").station.http.token() == "t" * 16


def test_tools_that_could_be_taken_for_each_other_are_refused(station):
    passive = "id: {}\nlink: {{mode: passive, host: 127.0.0.1, port: 5000, {}}}\n".format
    assert "also those of tools/a.yaml:2" in problems(station, "id: A\n" + LINK, "id: B\n" + LINK)[0]
    assert "cannot be told" in problems(station, passive("A", "device_id: 0"), passive("B", "t3: 1"))[0]
    assert (
        len(
            station(
                passive("A", "device_id: 0"), passive("B", "device_id: 1"), passive("C", "peer: 127.0.0.9")
            ).tools
        )
        == 3
    )


def test_a_profile_gives_roles_and_the_tool_file_ids(station, tmp_path):
    (tmp_path / "model.yaml").write_text(
        "profile: gem\nlink: {t3: 9}\nvariables: {Gone: 7}\nevents: {ProcessStateChange: 40}"
    )
    tool = station(f"id: A\nprofile: ../model.yaml\n{LINK}variables: {{ProcessState: 3, Gone: null}}").tools[
        "A"
    ]
    assert (tool.link.t3, tool.link.port) == (9, 5000)
    assert {name: each.role for name, each in tool.variables.items()} == {"ProcessState": "process_state"}
    assert {name: each.report for name, each in tool.events.items()} == {
        "ProcessStateChange": ("ProcessState",)
    }


def test_a_problem_in_a_profile_is_named_there(station, tmp_path):
    (tmp_path / "model.yaml").write_text("\nencodign: gbk")
    assert problems(station, TOOL + "profile: model.yaml") == [
        "model.yaml:2: unknown key `encodign`. Did you mean `encoding`?"
    ]


def test_anchors_and_merges_work(station):
    tool = station(f"id: A\n{LINK}variables:\n  X: &x {{id: 1, unit: N}}\n  Y: {{<<: *x, id: 2}}").tools["A"]
    assert (tool.variables["Y"].id, tool.variables["Y"].unit) == (2, "N")


def test_what_is_legal_but_likely_wrong_is_a_warning(station):
    warnings = station(
        "id: A\nlink: {mode: passive, port: 5000}\nevents: {E: {id: '1', role: bin.result}}"
    ).warnings
    assert [each.place.line for each in warnings] == [2, 3, 3]
    assert "any machine may connect" in warnings[0].text
    assert "no variable with the role hard_bin" in warnings[1].text
    assert "in quotes, so it is sent as text" in warnings[2].text
