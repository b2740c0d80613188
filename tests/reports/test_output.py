import io
import json
import os
import sys
import tty

import pytest
from rich.console import Console

from eap.cli.main import program_for
from eap.reports.export import Choice, rows
from eap.store.store import read_store
from eap.terminal import guard
from tests.support.bare_store import bare_store
from tests.support.commands import invoke

NASTY = "a\x1b[2J\x9b\x07\rb\u202e 문"
WITH_NUL = "a\0b\\u0000"


@pytest.fixture
async def station(tmp_path):
    async with bare_store(tmp_path / "eap.db") as bare:
        bare.tell(1000, "alarm.set", alid=1, text=NASTY)
        bare.tell(2000, "alarm.set", alid=2, text=WITH_NUL)
        bare.tell(3000, "event.reported", name=WITH_NUL, values={"One": WITH_NUL, "Many": [WITH_NUL]})
        bare.tell(4000, "bin.result", lot=WITH_NUL, units=[{"unit": WITH_NUL, "hard_bin": 1}])
        await bare.settle()
    (path := tmp_path / "station.yaml").write_text("station: x\nstore: {path: eap.db}\n")
    return path


def run_into(file, monkeypatch, *arguments):
    words = list(map(str, arguments))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        patch.setattr(sys, "stderr", io.StringIO())
        program_for(words)(words, standalone_mode=False)
        file.flush()


@pytest.fixture
def terminal():
    screen, line = os.openpty()
    tty.setraw(line)
    with os.fdopen(line, "w", encoding="utf-8") as file, os.fdopen(screen, "rb", buffering=0) as shown:

        def read():
            os.write(line, b"END")
            data = b""
            while not data.endswith(b"END"):
                data += shown.read(65536)
            return data.decode().removesuffix("END")

        yield file, read


@pytest.mark.parametrize(
    "command", ["export alarms", "export alarms --format jsonl", "events --json", "export alarms -o"]
)
def test_no_text_drives_the_terminal(station, terminal, monkeypatch, command):
    file, read = terminal
    name, *options = command.split()
    run_into(file, monkeypatch, name, station, *options, *[os.ttyname(file.fileno())] * (options[-1] == "-o"))
    shown = read()
    assert shown.replace("\r\n", "").replace("\n", "").isprintable()
    assert "a\\u001b[2J" in shown
    if "json" in command:
        first = json.loads(shown.split("\n")[0])
        assert first.get("data", first)["text"] == NASTY


def test_our_own_colours_reach_the_terminal(terminal):
    file, read = terminal
    Console(file=guard(file), color_system="standard", no_color=False).print("up", style="green")
    assert "\x1b[32mup" in read()


@pytest.mark.parametrize("command", ["export alarms", "report --csv"])
def test_csv_in_a_file_has_one_byte_order_mark(station, tmp_path, monkeypatch, command):
    name, *options = command.split()
    for mode in "wa":
        with (tmp_path / "out").open(mode, encoding="ascii") as file:
            run_into(file, monkeypatch, name, station, *options)
    text = (tmp_path / "out").read_bytes().decode()
    assert text.rfind("\ufeff") == 0
    assert (NASTY in text) == (name == "export")
    assert "\ufeff" not in invoke(name, station, *options).stdout


def test_a_text_with_a_nul_is_exported_whole(station):
    with read_store(station.with_name("eap.db")) as db:
        events, values, [unit], alarms = (
            list(rows(db, name, Choice(), lambda *_: None))
            for name in ("events", "values", "units", "alarms")
        )
    assert events[2]["name"] == json.loads(bytes(events[2]["data"]))["values"]["One"] == WITH_NUL
    assert values[0]["value"] == json.loads(values[1]["value"])[0] == WITH_NUL
    assert unit["unit"] == unit["lot"] == alarms[1]["text"] == WITH_NUL
