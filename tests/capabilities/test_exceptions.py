"""Recoverable exceptions."""

import pytest


@pytest.mark.transports
async def test_a_recoverable_exception(floor, tool):
    await tool.exceptions.post("E7", "Unit stuck", ["RETRY", "SKIP"])
    [posted] = await floor.mes.wait("exception.posted")
    assert (posted["exception"], posted["text"], posted["actions"]) == ("E7", "Unit stuck", ["RETRY", "SKIP"])
    refused = await floor.failure("exception_recover", exception="E7", action="KICK")
    assert refused["errors"] == [{"code": 38, "meaning": "recovery action not valid now", "text": None}]
    await floor.do("exception_recover", exception="E7", action="RETRY")
    await floor.do("exception_abort", exception="E7")
    await floor.do("exception_recover", exception="E7", action="SKIP")
    await tool.exceptions.finish_recovery("E7")
    await floor.mes.wait("exception.cleared", exception="E7")
    assert [each["recovered"] for each in await floor.mes.wait("exception.recovery_ended")] == [False, True]
