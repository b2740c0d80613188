"""S16F13: process jobs that share their recipe."""

import pytest

from eap.secs.items import BOOLEAN, U2, A, L
from eap.sim.core import Abort
from eap.sim.gem300.line import Line
from tests.support.floor import heard, sent_to
from tests.support.glass import PROFILE, Glass

DUPLICATES = PROFILE + "gem300: {create: S16F13}\nallow: [process_job_create]\n"


def job(id, slot=1, recipe="R", **more):
    return {"id": id, "recipe": recipe, "carrier": "C1", "slots": [slot], **more}


def ids_in(request):
    return [each.items[0] for each in request.items[1].items]


def accept(request):
    return L(L(*ids_in(request)), L(BOOLEAN(True), L()))


async def tool_with(floor, handler, yaml=DUPLICATES):
    tool = Line(links=1).tool
    tool.handlers[16, 13] = handler
    return await floor.run(tool, yaml)


def groups(tool):
    return ["".join(id.data.decode() for id in ids_in(each)) for each in sent_to(tool, "S16F13")]


async def test_the_standards_bytes(floor):
    tool = await tool_with(floor, accept)
    jobs = [job(id, slot, parameters={"T": {"U2": 5}}, auto_start=False) for id, slot in [("A", 1), ("B", 2)]]
    assert (await floor.do("process_job_create", jobs=jobs))["created"] == ["A", "B"]
    [body] = [each.message.body for each in tool.heard if each.message.name == "S16F13"]
    assert body[:4] == bytes.fromhex("0105 b104")  # then the DATAID
    assert body[8:] == bytes.fromhex(
        "0102"
        " 0103 410141 21010d 0101 0102 41024331 0101 a50101"
        " 0103 410142 21010d 0101 0102 41024331 0101 a50102"
        " 0103 a50102 410152 0101 0102 410154 a9020005"
        " 250100 0100"
    )


async def test_only_neighbours_with_one_recipe_parameters_and_start_share_a_message(floor):
    tool = await tool_with(floor, accept)
    jobs = [job("A"), job("B"), job("C", recipe="S"), job("D"), job("E", auto_start=False)]
    jobs += [job("F", parameters={"T": 1}), job("G", parameters={"T": 1}), job("H", parameters={"T": True})]
    assert (await floor.do("process_job_create", jobs=jobs))["created"] == list("ABCDEFGH")
    assert groups(tool) == ["AB", "C", "D", "E", "FG", "H"]


def make_only_the_first(request):
    return L(L(ids_in(request)[0]), L(BOOLEAN(False), L(L(U2(11), A("C")))))


def abort(request):
    raise Abort


@pytest.mark.parametrize(("second", "created"), [(make_only_the_first, ["A", "B"]), (abort, ["A"])])
async def test_a_refusal_ends_it_and_names_what_was_made(floor, second, created):
    answers = iter([accept, second])
    tool = await tool_with(floor, lambda request: next(answers)(request))
    jobs = [job("A"), job("B", recipe="S"), job("C", recipe="S"), job("D")]
    assert (await floor.failure("process_job_create", jobs=jobs))["created"] == created
    assert groups(tool) == ["A", "BC"]


async def test_a_bad_value_in_a_later_job_sends_nothing(floor):
    tool = await tool_with(floor, accept)
    await floor.refusal("process_job_create", jobs=[job("A"), job("B", parameters={"T": {"U1": 256}})])
    assert groups(tool) == []


async def test_auto_takes_it_last(floor):
    tool = await tool_with(floor, accept, PROFILE + "allow: [process_job_create]")
    del tool.handlers[16, 11], tool.handlers[16, 15]
    assert (await floor.do("process_job_create", jobs=[job("A"), job("B")]))["created"] == ["A", "B"]
    assert heard(tool, "S16F11", "S16F13", "S16F15") == ["S16F15", "S16F11", "S16F13"]
    del tool.handlers[16, 13]
    assert "takes none of" in (await floor.ask("process_job_create", jobs=[job("C")]))["error"]


async def test_a_long_one_is_announced(floor):
    tool = await tool_with(floor, accept, DUPLICATES + "setup: {inquiries: always}")
    await floor.do("process_job_create", jobs=[job(f"J{slot}", slot) for slot in range(1, 26)])
    assert heard(tool, "S16F1", "S16F13") == ["S16F1", "S16F13"]
    assert sent_to(tool, "S16F1")[0].items[0] == sent_to(tool, "S16F13")[0].items[0]


async def test_a_cell_runs_a_lot_of_two_recipes(floor):
    cell = Glass(floor)
    create_many = cell.tool.handlers[16, 15]

    def create_duplicates(request):
        data_id, jobs, *shared = request.items
        return create_many(L(data_id, L(*(L(*each.items, *shared) for each in jobs.items))))

    cell.tool.handlers[16, 13] = create_duplicates
    await cell.start(DUPLICATES)
    recipes = {"A": "COAT-TOP", "B": "COAT-TOP", "C": "COAT-BOTTOM"}
    jobs = [{"id": id, "recipe": recipes[id], "slots": [slot]} for slot, id in enumerate(recipes, 1)]
    await cell.job("C1", (1, 2, 3), jobs=jobs)
    cell.load("C1", (1, 2, 3))
    assert (await cell.event("lot.completed"))["units"] == 3
    assert (groups(cell.tool), heard(cell.tool, "S16F11", "S16F15")) == (["AB", "C"], [])
