"""Terminal services."""

import pytest

from eap.secs.items import A, B, L
from tests.support.floor import ACCEPTED, ALL, heard


@pytest.mark.transports
async def test_terminal_messages_both_ways(floor):
    tool = await floor.run(yaml=ALL + "encoding: euc-kr")
    assert await floor.do("terminal", text="경보") == ACCEPTED
    await floor.do("terminal", text=["a", "b"])
    assert (list(tool.terminal.shown), heard(tool)[-2:]) == (
        [[bytes.fromhex("b0e6bab8")], [b"a", b"b"]],
        ["S10F3", "S10F5"],
    )
    assert (await floor.failure("terminal", text="x", terminal=3))["meaning"] == "terminal not available"
    assert "cannot be written in" in await floor.refusal("terminal", text="\U0001f600")
    await tool.send(10, 1, L(B(0), A("need help")))
    tool.tell(10, 7, B(0))
    await floor.mes.wait("terminal.message", text="need help")
    await floor.mes.wait("terminal.refused", terminal=0)
