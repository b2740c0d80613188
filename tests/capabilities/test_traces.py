"""Starting and renewing traces."""

import pytest

from eap.secs.items import U4
from tests.support.floor import ACCEPTED, SORTER, heard, sent_to
from tests.support.waiting import until


@pytest.mark.transports
async def test_a_trace_is_started_and_stopped_at_run_time_and_outlives_a_restart(floor, tool):
    assert "no variable is named" in await floor.refusal(
        "trace_start", name="t", period=1, variables=["Nope"]
    )
    assert (await floor.failure("trace_start", name="t", period=1, variables=["HardBins"]))["code"] == 4
    assert (await floor.do("trace_start", name="t", period=0.05, variables=["ChuckTemp"]))["trid"] == 1
    assert (await floor.mes.wait("trace.sampled", 2, name="t"))[0]["samples"][0]["values"] == {
        "ChuckTemp": 85
    }
    assert "shares it with no other" in await floor.refusal(
        "trace_start", name="u", trid=1, period=1, variables=["LotID"]
    )
    tool.traces.running.pop(1).cancel()
    await floor.restart()
    assert list(tool.traces.running) == [1]
    assert await floor.do("trace_stop", name="t") == ACCEPTED
    assert sent_to(tool, "S2F23")[-1].items[2] == U4(0)
    await floor.restart()
    assert not tool.traces.running


@pytest.mark.transports
async def test_a_trace_is_renewed_when_its_samples_run_out(floor):
    tool = await floor.run(yaml="profile: sim-sorter\ntraces: {contact: {period: 0.02, samples: 4}}")
    events = await floor.mes.wait("trace.sampled", 6)
    assert [each["number"] for event in events[:6] for each in event["samples"]] == [1, 2, 3, 4] * 3
    assert len(heard(tool, "S2F23")) >= 3


@pytest.mark.transports
async def test_a_trace_that_falls_silent_is_started_again_and_a_removed_one_is_stopped(floor):
    tool = await floor.run(yaml="profile: sim-sorter\ntraces: {contact: {period: 0.02}}", t3=1)
    tool.traces.running.pop(1).cancel()
    await until(lambda: tool.traces.running)
    floor.write_tool(SORTER)
    await floor.restart()
    assert not tool.traces.running
