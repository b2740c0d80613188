"""Fuzzes one parser with atheris, which is not a dependency.

    pip install atheris
    python -m tests.fuzz codec|hsms|secs1|sml|yaml|lists|maps -max_total_time=60

What it finds belongs in that parser's tests.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["eap"]):
    from eap.capabilities.maps.formats.by_content import decoded, read_maps, write_map
    from eap.capabilities.maps.grid import MapError
    from eap.capabilities.maps.settings import Maps
    from eap.commission.lists.importer import Choices, Importer
    from eap.config.problems import ConfigError
    from eap.link.errors import LinkDown
    from eap.link.hsms.core import HsmsCore, HsmsSettings, SelectAsked
    from eap.link.hsms.frames import SelectStatus
    from eap.link.secs1.core import Secs1Core
    from eap.link.secs1.settings import Secs1Settings
    from eap.secs.codec import decode, encode
    from eap.secs.errors import DecodeError
    from eap.secs.message import Message
    from eap.secs.sml import format_message
    from eap.secs.sml_reader import SmlError, read_message
    from eap.secs.sml_reader.cursor import split_lines
    from eap.secs.sml_reader.tolerant import find_messages, radix_of
    from eap.secs.values import ValueReader
    from eap.station.load import load_tool

SCRATCH = tempfile.TemporaryDirectory()
FILE = Path(SCRATCH.name) / "input"
TOOL = b"id: T\nlink: {host: localhost, port: 1}\n"


def codec(data):
    with contextlib.suppress(DecodeError):
        if (item := decode(data)) is not None:
            assert decode(encode(item)) == item
            ValueReader().read(item)
            text = format_message(Message(1, 1, True, data))
            [found] = find_messages(text.split("\n"))
            assert "nan" in text or found.message.body == read_message(text).body == encode(item)


def hsms(data):
    source = atheris.FuzzedDataProvider(data)
    core, now = HsmsCore(HsmsSettings(message_bytes=1000), 0, active=source.ConsumeBool()), 0
    with contextlib.suppress(LinkDown):
        while source.remaining_bytes():
            now += source.ConsumeIntInRange(0, 3) ** 3
            piece = source.ConsumeBytes(source.ConsumeIntInRange(0, 40))
            # Half come with a true length, or few would get past it.
            core.receive(len(piece).to_bytes(4) * source.ConsumeBool() + piece, now)
            for event in iter(core.next_event, None):
                if isinstance(event, SelectAsked):
                    core.answer_select(SelectStatus.ACCEPTED)
            core.tick(now)
            assert core.deadline() > now
            core.take_output()


def secs1(data):
    source = atheris.FuzzedDataProvider(data)
    settings = Secs1Settings(master=source.ConsumeBool(), interleave=source.ConsumeBool(), message_bytes=256)
    core, now = Secs1Core(settings), 0
    with contextlib.suppress(LinkDown):
        while source.remaining_bytes():
            now += source.PickValueInList([0.02, 0.02, 0.6, 11, 50])
            core.tick(now)
            piece = source.ConsumeBytes(source.ConsumeIntInRange(0, 200))
            match source.ConsumeIntInRange(0, 2):
                case 0:
                    core.receive(piece, now)
                case 1:  # a block with a true checksum
                    core.receive(b"\x05", now)
                    now += 0.02
                    core.receive(bytes([len(piece), *piece]) + sum(piece).to_bytes(2), now)
                case 2:
                    core.send(Message(6, 11, True, piece * 2), now)
            core.deadline(now)
            core.take_output()


def sml(data):
    text = data.decode(errors="surrogateescape")
    with contextlib.suppress(SmlError):
        decode(read_message(text).body)
    lines = split_lines(text)
    for found in find_messages(lines, radix=radix_of(lines)):
        if not isinstance(found, SmlError) and "Hex" not in found.tags:
            decode(found.message.body)


def maps(data):
    settings = Maps(sinf_zero="top", notch="left")
    try:
        grid = read_maps(decoded(data), settings)[0].grid
    except MapError:
        return
    assert read_maps(write_map("e142", "W", grid, settings), settings)[0].grid == grid


def yaml(data):
    FILE.write_bytes(TOOL + data)
    with contextlib.suppress(ConfigError):
        load_tool(FILE)


def lists(data):
    """Start it with a folder of sample lists: it will not think of a workbook by itself."""
    FILE.write_bytes(data)
    try:
        importer = Importer(FILE, Choices(("variables", "events", "alarms")[len(data) % 3]))
    except ConfigError:
        return
    assert importer.account
    "\n".join(importer.lines()).encode()


if __name__ == "__main__":
    atheris.Setup(
        sys.argv[:1] + sys.argv[2:],
        {each.__name__: each for each in (codec, hsms, secs1, sml, yaml, lists, maps)}[sys.argv[1]],
    )
    atheris.Fuzz()
