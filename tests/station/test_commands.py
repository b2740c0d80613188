import itertools
import os
import pty
import shutil
import subprocess
import sys

import pytest
import structlog

from eap.resources import EXAMPLE
from eap.secs.items import A
from eap.station.logs import CollapseRepeats
from tests.support import docs
from tests.support.floor import EAP, eap

ROOT = docs.ROOT


def test_check_exits_0_or_2(tmp_path):
    assert eap("check", EXAMPLE / "station.yaml").returncode == 0
    (tmp_path / "station.yaml").write_text("station: x\nmqqt: {}\n")
    for command in ("check", "run"):
        result = eap(command, "station.yaml", cwd=tmp_path)
        assert result.returncode == 2
        assert "station.yaml:2: unknown key `mqqt`. Did you mean `mqtt`?" in result.stderr
    assert "nowhere.yaml:1: cannot read" in eap("check", "nowhere.yaml").stderr


async def test_events_reads_beside_the_daemon_even_when_a_tool_file_is_broken(floor):
    assert "no store" in eap("events", floor.file).stderr
    tool = await floor.run()
    for lot in ("L1", "L2\x1b[2J"):
        await tool.report("LotStart", LotID=A(lot))
    (floor.folder / "tools" / "broken.yaml").write_text("{")
    first, second = eap("events", floor.file, "--kind", "lot").stdout.splitlines()
    assert first.split()[2:] == ["T1", "eap.lot.started", "L1"]
    assert "\x1b" not in second
    assert eap("events", floor.file, "--lot", "L1", "--after", first.split()[0]).stdout == ""


def test_the_demo_shows_lots_bins_and_alarms():
    with subprocess.Popen([*EAP, "demo", "--duration", "60"], stdout=subprocess.PIPE, text=True) as demo:
        wanted = {
            "eap.lot.started",
            "eap.bin.result",
            *("TC-1", "eap.datalog.stored", "eap.table.stored"),
            "eap.alarm.set",
            "eap.alarm.cleared",
            "eap.lot.completed",
            *("eap.material.loaded", "eap.map.missing", "eap.map.sent", "eap.stop.began", "eap.stop.ended"),
            *("eap.map.received", "eap.die.placed", "eap.interlock.violated", "eap.interlock.stopped"),
        }
        while wanted and (line := demo.stdout.readline()):
            wanted -= set(line.split())
        demo.terminate()
        assert not wanted
        assert "The MES received" in demo.communicate()[0]
    assert (wanted, demo.returncode) == (set(), 0)


def test_a_terminal_gets_readable_lines():
    ours, theirs = pty.openpty()
    script = "import structlog, eap.station.logs as l; l.configure_logging()"
    script += "; structlog.get_logger().info('up', tool='T\\a')"
    subprocess.run([sys.executable, "-c", script], stderr=theirs, check=True)
    line = os.read(ours, 1000).decode()
    os.close(ours)
    os.close(theirs)
    assert "tool" in line
    assert "{" not in line
    assert "\a" not in line


def test_repeated_log_lines_are_collapsed_and_counted():
    now, shown = 0, []
    collapse = CollapseRepeats(lambda: now)
    for now in [*range(10), 100]:  # noqa: B007
        for tool in "AB":
            try:
                shown.append(collapse(None, "warning", {"event": "link down", "tool": tool}))
            except structlog.DropEvent:
                continue
    assert [(each["tool"], each.get("repeated")) for each in shown] == [
        *[("A", None), ("B", None)] * 2,
        ("A", 8),
        ("B", 8),
    ]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_the_unit_passes_systemd_analyze():
    result = subprocess.run(
        ["systemd-analyze", "verify", ROOT / "deploy" / "eap.service"], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert "eap.service" not in result.stderr


def test_the_demo_runs_carriers_through_two_ports():
    with subprocess.Popen([*EAP, "demo", "--duration", "60"], stdout=subprocess.PIPE, text=True) as demo:
        lots = (line for line in demo.stdout if "GL-1" in line and "eap.lot.completed" in line)
        ends = [line.partition("port ")[2].strip() for line in itertools.islice(lots, 2)]
        demo.terminate()
        demo.communicate()
    assert ends == ["1, units 3", "2, units 3"]
