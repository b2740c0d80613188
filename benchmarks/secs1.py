"""A long message each way on a line paced like a UART, against what the protocol's overhead allows."""

import argparse
import contextlib
import os
import tempfile
import threading
import time
import tty
from pathlib import Path

import uvloop

from eap.link.secs1.connection import Secs1Connection
from eap.link.secs1.core import Secs1Core
from eap.link.secs1.link import Secs1Link
from eap.link.secs1.port import Descriptor
from eap.link.secs1.settings import Secs1Settings
from eap.secs.message import Message

OVERHEAD = 16
"""Characters per block: ENQ, EOT, the length, ten of header, two of checksum, and ACK."""


def carry(source: int, sink: int, baud: int) -> None:
    """One wire. A character arrives when its stop bit has, and the next cannot start before."""
    with contextlib.suppress(OSError):
        while data := os.read(source, 4096):
            began = time.monotonic()
            for index in range(len(data)):
                time.sleep(max(0, began + (index + 1) * 10 / baud - time.monotonic()))
                os.write(sink, data[index : index + 1])


async def measure(blocks: int, baud: int, folder: Path) -> None:
    (hosts_wire, hosts_port), (tools_wire, tools_port) = os.openpty(), os.openpty()
    (folder / "tty").symlink_to(os.ttyname(hosts_port))
    for port in (hosts_port, tools_port):
        tty.setraw(port)
    os.set_blocking(tools_port, False)
    for ends in ((hosts_wire, tools_wire), (tools_wire, hosts_wire)):
        threading.Thread(target=carry, args=(*ends, baud), daemon=True).start()
    tool = Secs1Connection(Secs1Core(Secs1Settings(baud, equipment=True, master=True)), "the host")
    Descriptor(tools_port, lambda: None).attach(tool)
    host = await Secs1Link(folder / "tty", Secs1Settings(baud)).open()
    body = os.urandom(244 * blocks)
    allowed = blocks * (244 + OVERHEAD) * 10 / baud
    for system, (name, sender, receiver) in enumerate(
        [("Host to tool", host, tool), ("Tool to host", tool, host)]
    ):
        began = time.monotonic()
        sender.send(Message(7, 3, True, body, system))
        await sender.flush()
        took = time.monotonic() - began
        assert (await receiver.receive()).body == body
        rates = f"{len(body) / took:.0f} of at most {len(body) / allowed:.0f} bytes/s"
        print(f"{name}: {len(body):,} bytes in {took:.2f} s, {rates}, {allowed / took:.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=40)
    parser.add_argument("--baud", type=int, default=9600)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        uvloop.run(measure(options.blocks, options.baud, Path(scratch)))
