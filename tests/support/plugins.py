"""A station with a plug-in."""

import textwrap

HEAD = """\
import asyncio, os, sys, time
from eap.plugin import *
from eap.secs.items import A
plugin = Plugin("site", timeout={timeout})
"""


def install(floor, source, *ops, timeout=20, head=True):
    text = textwrap.dedent(source)
    (floor.folder / "site.py").write_text(HEAD.format(timeout=timeout) + text if head else text)
    floor.write_station("plugins: [site.py]")
    floor.own_ops = ops
