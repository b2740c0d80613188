import pytest

from eap.capabilities import built_in
from eap.config.problems import ConfigError
from eap.config.steps import FileStep
from eap.config.tree import read_yaml
from eap.config.validation import validate
from eap.flows.test_cell import settings as cell_settings
from eap.host.steps import arguments_for
from eap.station.load import load


@pytest.fixture
def tool(tmp_path):
    (tmp_path / "tools").mkdir()
    (tmp_path / "station.yaml").write_text("station: x")

    def load_one(text):
        (tmp_path / "tools" / "t.yaml").write_text(f"id: T\nlink: {{host: localhost, port: 1}}\n{text}\n")
        return load(tmp_path / "station.yaml").tools["T"]

    return load_one


@pytest.mark.parametrize(
    ("typed", "bins"),
    [
        *(
            (each, (2, 5))
            for each in ("2, 5", "2,5", "2 5", "2; 5", "[2 5]", "2，5", "２、５", '"2, 5"', "2, 5,")
        ),
        *(
            (each, (4, 5, 6))
            for each in ("4-6", "[4 - 6]", "4..6", "4~6", "4\u20136", "4 to 6", "0x4-0x6", "04-06")
        ),
        ("[1, 4-6]", (1, 4, 5, 6)),
        ("1, 4-5 9", (1, 4, 5, 9)),
        ("\n  - 1, 2\n  - 7", (1, 2, 7)),
        ("GOOD, RETEST", ("GOOD", "RETEST")),
        ("7\u200b", (7,)),
        ('["1, 3", "4-6"]', ("1, 3", "4-6")),
        (
            "[1A, 2DID, 1ST_PASS, 300MM_OK, Bin 1, A-1, 1-A]",
            ("1A", "2DID", "1ST_PASS", "300MM_OK", "Bin 1", "A-1", "1-A"),
        ),
    ],
)
def test_lists_and_ranges_are_read_as_meant(tool, typed, bins):
    assert tool(f"pass_bins: {typed}").pass_bins == bins


@pytest.mark.parametrize(
    "typed",
    [
        *(
            "41# ready",
            "41 ready",
            "41 (Ready)",
            "41:",
            "41 // ready",
            "41, ready",
            "41/42",
            "(41, 42)",
            "4100a",
        ),
        *(
            "29h",
            "$29",
            "0x2G",
            "0b101",
            "4e1",
            "4O1",
            "U4 41",
            "<U4 41>",
            "=41",
            "4,100",
            "43-41",
            "B1-B4",
            "A-C",
        ),
        *("READY# now", "41-", "4100:Ready"),
    ],
)
@pytest.mark.parametrize("key", ["pass_bins: {}", "events:\n  Ready: {}"])
def test_a_slip_is_an_error_with_its_fix(tool, key, typed):
    with pytest.raises(ConfigError, match=r"t.yaml:[34]: .*quotes"):
        tool(key.format(typed))


@pytest.mark.parametrize(
    "text",
    [
        "events: {{Ready: {}}}",
        "variables: {{V: {{id: 1, names: {{{}: Idle}}}}}}",
        "reports: {{{}: []}}",
        "alarms: {{texts: {{{}: Door}}}}",
        "alarms: {{severities: {{{}: error}}}}",
        "e10: {{process_states: {{{}: standby}}}}",
        "commands: {{GO: {{id: {}}}}}",
        "events: {{E: 1}}\nreactions: {{r: {{when: E, then: {{op: alarm_forget, alid: {}}}}}}}\nallow: alarm_forget",
    ],
)
def test_where_one_id_goes_a_range_needs_quotes(tool, text):
    with pytest.raises(ConfigError, match="`4-6` looks like a range"):
        tool(text.format("4-6"))
    tool(text.format('"4-6"'))


def test_every_list_of_ids_takes_ranges(tool, tmp_path):
    config = tool(
        "alarms: {enable: [71-73], texts: {'71': Door}}\ne10: {down_alarms: 71-72, fault_states: 8 9}\n"
        "gem300: {occupied: 2-4}\ndetection: {running: 3-4, rules: {r: {times: 2, minutes: 1, errors: [7-8, 9*]}}}"
    )
    assert (config.alarms.enable, config.alarms.texts) == ((71, 72, 73), {71: "Door"})
    assert (config.e10.down_alarms, config.e10.fault_states) == ((71, 72), (8, 9))
    assert (config.gem300.occupied, config.detection.running) == ((2, 3, 4), ("3", "4"))
    assert config.detection.rules["r"].errors == ("7", "8", "9*")
    step = FileStep("alarms_enable", {"alarms": ["71-73"]})
    assert arguments_for(step, built_in().ops[step.op], config, {}) == {"alarms": [71, 72, 73]}
    (path := tmp_path / "cell.yaml").write_text(
        "flow: test_cell\nhandler: H\ntester: T\npass_bins: 1, 3\ntester_sites: 1-4"
    )
    cell = validate(cell_settings.TestCellConfig, read_yaml(path, []), [])
    assert (cell.pass_bins, cell.tester_sites) == ((1, 3), (1, 2, 3, 4))
    with pytest.raises(ConfigError, match="`1-3` is no whole number"):
        tool("commands: {GO: {parameters: {N: {format: U1, choices: 1-3}}}}")


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("pass_bins: 1-4000000000", "100,000 ids"),
        ("pass_bins: &r 1-60000\ne10: {down_alarms: *r}", "100,000 ids"),
        (f"description: &d {'x' * 100_000}\nallow: [{'*d, ' * 200}]", "16 MiB of text"),
        (f"a: &a [{'x' * 100_000}]\nb: &b [{'*a, ' * 20}]\nc: [{'*b, ' * 20}]", "16 MiB of text"),
        ("a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40)), "32 levels"),
    ],
    ids=range(5),
)
def test_limits_count_what_a_file_expands_to(tool, text, limit):
    with pytest.raises(ConfigError, match=f"over the limit of {limit}"):
        tool(text)
