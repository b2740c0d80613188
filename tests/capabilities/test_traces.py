"""Starting and renewing traces."""

import pytest

from eap.secs.items import F4, U4, B, L
from eap.sim.sorter import Sorter
from tests.support.floor import ACCEPTED, SORTER, heard, sent_to
from tests.support.odd import WAYS_TO_SAY_NO, answers, says_no
from tests.support.waiting import until
from tests.support.web import Web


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


TWO = """
profile: sim-sorter
traces:
  contact: {period: 0.5, group: 1}
  whole: {id: 2, period: 1, variables: [ChuckTemp]}
"""


@pytest.mark.parametrize("how", WAYS_TO_SAY_NO)
async def test_each_way_of_refusing_hundredths_leads_to_whole_seconds_and_the_next_trace_starts(floor, how):
    tool = Sorter()
    answers(tool, (2, 23), lambda item: says_no(how, B(3)) if item.items[1].count == 8 else None)
    await floor.run(tool, TWO)
    assert (set(tool.traces.running), "It runs every 1 s instead" in floor.warnings()) == ({1, 2}, True)


async def test_a_tool_that_restarts_behind_a_live_link_gets_its_traces_and_limits_back(floor):
    tool = await floor.run(yaml=TWO + "allow: [limits_set]")
    for id in (1, 2):
        await floor.do("limits_set", variable="ChuckTemp", limits=[{"id": id, "lower": 20, "upper": 21}])
    await floor.do("limits_set", variable="ChuckTemp", limits=[{"id": 1}])
    tool.traces.running.clear()
    await tool.ask(1, 13, tool.identity)
    await floor.ready()
    assert set(tool.traces.running) == {1, 2}
    assert [each.items[1] for each in sent_to(tool, "S2F45")[3:]] == [
        L(L(U4(111), L(L(B(2), L(F4(21), F4(20))))))
    ]


async def test_a_polled_trace_is_published_plotted_and_stopped_like_any_other(floor):
    web = Web(floor)
    polled = "traces: {contact: null, counts: {poll: true, period: 0.05, group: 2, variables: [UnitsTested]}}"
    tool = await floor.run(yaml=f"profile: sim-sorter\n{polled}\nallow: [trace_stop, trace_start]")
    tool["UnitsTested"] = U4(7)
    await until(
        lambda: any(
            each["data"]["samples"][1]["values"] == {"UnitsTested": 7}
            for each in floor.mes.events("trace.sampled")
        )
    )
    first = floor.mes.events("trace.sampled")[0]["data"]
    assert (first["name"], [each["number"] for each in first["samples"]], heard(tool, "S2F23")) == (
        "counts",
        [1, 2],
        [],
    )
    assert (await web.get("/api/traces", tool="T1"))["plots"][0]["variable"] == "UnitsTested"
    await floor.do("trace_stop", name="counts")
    await floor.do("trace_start", name="heat", poll=True, period=0.05, variables=["ChuckTemp"])
    await floor.restart()
    before = len(floor.mes.events("trace.sampled", name="counts"))
    await floor.mes.wait(
        "trace.sampled", len(floor.mes.events("trace.sampled", name="heat")) + 4, name="heat"
    )
    assert len(floor.mes.events("trace.sampled", name="counts")) == before
