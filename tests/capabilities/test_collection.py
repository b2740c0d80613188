"""Setting up reports, and reading them on demand."""

import pytest

from eap.secs.codec import encode
from eap.secs.items import U4, A, B, L
from eap.sim.sorter import Sorter
from tests.support.floor import SORTER, heard
from tests.support.odd import WAYS_TO_SAY_NO, answers, says_no


@pytest.mark.transports
async def test_reports_on_demand_and_a_new_set_up(floor, tool):
    tool["LotID"] = A("L5")
    assert (await floor.do("report", event="LotStart"))["values"]["LotID"] == "L5"
    assert (await floor.do("report", rptid=tool.reports.links[1001][0]))["values"]["LotID"] == "L5"
    await floor.failure("report", rptid=1)
    assert floor.mes.events("lot.started") == []
    tool.reports.forget()
    tool.heard.clear()
    assert await floor.do("reports_setup") == {"warnings": []}
    assert heard(tool) == ["S2F37", "S2F33", "S2F33", "S2F35", "S2F37"]
    await tool.report("LotStart")
    await floor.mes.wait("lot.started", lot="L5")


@pytest.mark.transports
async def test_already_defined_and_already_linked_are_undone(floor):
    tool = await floor.add()
    define = tool.handlers[2, 33]
    tool.handlers[2, 33] = lambda item: define(item) if item.items[1].items else B(0)
    tool.reports.defined = {rptid: [113] for rptid in (7, *range(1000, 1010))}
    tool.reports.links = {1001: [7]}
    await floor.start()
    await tool.report("LotStart", LotID=A("L1"))
    [event] = await floor.mes.wait("lot.started")
    assert (event["values"]["LotID"], event.get("reports"), floor.warnings()) == ("L1", None, "")


@pytest.mark.transports
async def test_unknown_ids_are_found_and_named_and_the_rest_is_set_up(floor):
    yaml = """
        profile: sim-sorter
        variables: {Ghost: 999}
        events:
          LotStart: {report: [Ghost, LotID]}
          Phantom: {id: 888, report: [LotID]}
          Spectre: 777
        traces: {contact: {period: 0.05, group: 1, variables: [Ghost, ChuckTemp]}}
    """
    tool = await floor.run(yaml=yaml)
    await tool.report("LotStart", LotID=A("L1"))
    assert (await floor.mes.wait("lot.started"))[0]["values"] == {"LotID": "L1"}
    assert (await floor.mes.wait("trace.sampled"))[0]["samples"][0]["values"] == {"ChuckTemp": 85.0}
    file = floor.folder / "tools" / "0.yaml"
    assert f"(S2F34 DRACK 4, unknown variable). It does not know Ghost (id 999), {file}:5" in floor.warnings()
    assert f"Phantom (id 888), {file}:8 (S2F36 LRACK 4, unknown event)" in floor.warnings()
    assert f"Spectre (id 777), {file}:9 (S2F38 ERACK 1" in floor.warnings()
    assert "cannot trace Ghost" in floor.warnings()


@pytest.mark.parametrize("how", WAYS_TO_SAY_NO)
async def test_a_data_set_is_named_by_the_report_in_force_after_a_variable_was_refused(floor, how):
    tool = Sorter()
    answers(tool, (2, 33), lambda item: says_no(how, B(4)) if encode(U4(999)) in encode(item) else None)
    await floor.run(
        tool, SORTER + "variables: {Gone: 999}\nevents: {LotStart: {report: [Gone, LotID, UnitsTested]}}"
    )
    assert "It does not know Gone" in floor.warnings()
    await tool.ask(6, 9, L(B(0), U4(1), U4(1001), L(L(U4(5), L(A("L1"), U4(3))))))
    assert (await floor.mes.wait("lot.started"))[0]["values"] == {"LotID": "L1", "UnitsTested": 3}
