import base64
import hashlib
import random

import pytest

from eap.secs.items import F4, U1, U2, U4, A, B, Format, Item, L
from tests.support.floor import ALL, heard, sent_to
from tests.support.waiting import until

BIG = random.Random(1).randbytes(600_000)
STEPS = [{"code": "TEMP", "parameters": [{"F4": 25.5}]}, {"code": "SOAK", "parameters": [{"U2": 9}, "s"]}]
STEP_ITEMS = L(L(A("TEMP"), L(F4(25.5))), L(A("SOAK"), L(U2(9), A("s"))))


@pytest.fixture
async def tool(floor):
    return await floor.run(yaml=ALL)


async def approved(floor, name, **content):
    version = (await floor.do("recipe_put", name=name, **content))["version"]
    return await floor.do("recipe_approve", name=name, version=version)


async def test_list_select_and_delete_but_never_all(floor, tool):
    assert await floor.do("recipes") == ["HOT", "COLD"]
    await floor.do("recipe_select", name="COLD")
    assert tool["PPExecName"] == A("COLD")
    assert "every recipe" in await floor.refusal("recipe_delete", names=[])
    await floor.refusal("recipe_delete", names=[" "])
    assert await floor.failure("recipe_delete", names=["NOPE"]) == {"code": 4, "meaning": "recipe not found"}
    await floor.do("recipe_delete", names=["HOT"])
    assert list(tool.recipes.stored) == ["COLD"]


async def test_the_library_has_one_version_per_content(floor, tool):
    first = await floor.do("recipe_upload", name="HOT", content=True)
    assert (first["version"], first["approved"]) == (1, False)
    assert first["hash"] == hashlib.sha256(b"temp=85\nsoak=30\n").hexdigest()
    assert base64.b64decode(first["base64"]) == b"temp=85\nsoak=30\n"
    assert "no approved version" in await floor.refusal("recipe_download", name="HOT")
    assert (await approved(floor, "HOT", text="temp=90"))["version"] == 2
    assert (await floor.do("recipe_upload", name="HOT"))["version"] == 1
    await floor.restart()
    assert (await floor.do("recipe_download", name="HOT"))["version"] == 2
    assert sent_to(tool, "S7F3") == [L(A("HOT"), B(*b"temp=90"))]
    await floor.do("recipe_download", name="HOT", version=1)
    assert tool.recipes.stored["HOT"] == A("temp=85\nsoak=30\n")
    await floor.do("recipe_approve", name="HOT", version=1)
    assert [(each["source"], each["approved"]) for each in await floor.do("recipe_library")] == [
        ("upload", True),
        ("mes", False),
    ]
    assert "has no recipe `NOPE`" in (await floor.ask("recipe_upload", name="NOPE"))["error"]


@pytest.mark.transports
async def test_a_formatted_download_waits_for_its_verification(floor, tool):
    await approved(floor, "NEW", commands=STEPS)
    assert (await floor.do("recipe_download", name="NEW"))["verified"] is True
    assert sent_to(tool, "S7F23") == [L(A("NEW"), A("SORT4"), A("1.0"), STEP_ITEMS)]
    uploaded = await floor.do("recipe_upload", name="NEW", form="formatted", content=True)
    assert (uploaded["version"], uploaded["commands"]) == (1, STEPS)
    assert (await floor.do("recipe_get", name="NEW"))["commands"] == STEPS
    await approved(floor, "BAD", commands=[*STEPS, {"code": "MELT"}])
    failed = await floor.failure("recipe_download", name="BAD")
    assert failed["errors"] == [
        {"code": 3, "meaning": "bad command code", "step": 3, "text": "unknown command"}
    ]
    await until(lambda: [each.message.name for each in tool.heard].count("S7F28") == 2)


async def test_the_check_gives_a_readable_difference_and_a_change_on_the_tool_is_checked_by_itself(
    floor, tool
):
    await approved(floor, "NEW", commands=STEPS)
    await floor.do("recipe_download", name="NEW")
    assert (await floor.do("recipe_check", name="NEW"))["equal"] is True
    await tool.recipes.operator_edits(
        "NEW", L(L(A("TEMP"), L(F4(26))), STEP_ITEMS.items[1], L(A("SPEED"), L(U1(2))))
    )
    await floor.mes.wait("recipe.changed", recipe="NEW", change="edited")
    [checked] = await floor.mes.wait("recipe.checked", equal=False)
    assert checked["differences"] == [
        'step 1 "TEMP", parameter 1: approved 25.5, on the tool 26.0',
        'step 3: ["SPEED", [2]] is only on the tool',
    ]
    assert (await floor.failure("recipe_check", name="NEW"))["differences"] == checked["differences"]
    await approved(floor, "HOT", text="temp=80\nsoak=30\n")
    assert "at byte 6" in (await floor.failure("recipe_check", name="HOT"))["differences"][0]
    for name, content, change in [("X", A("x"), "created"), ("X", None, "deleted")]:
        await tool.recipes.operator_edits(name, content)
        await floor.mes.wait("recipe.changed", recipe="X", change=change)


@pytest.mark.parametrize(
    ("form", "large", "down", "up"),
    [
        ("unformatted", True, "S7F37", "S7F41"),
        ("formatted", True, "S7F39", "S7F43"),
        ("stream15", True, "S15F49", "S15F51"),
        ("stream15", False, "S15F27", "S15F31"),
    ],
)
async def test_large_and_stream_15_recipes_go_both_ways(floor, form, large, down, up):
    tool = await floor.run(yaml=ALL + f"recipes: {{form: {form}, large: {large}}}")
    content = (
        {"commands": STEPS * 3000} if form == "formatted" else {"base64": base64.b64encode(BIG).decode()}
    )
    stored = await approved(floor, "BIG", **content)
    assert (await floor.do("recipe_download", name="BIG"))["verified"] is (True if large else None)
    assert tool.recipes.stored["BIG"] == (
        L(*STEP_ITEMS.items * 3000) if form == "formatted" else Item(Format.B, BIG)
    )
    assert (await floor.do("recipe_upload", name="BIG"))["hash"] == stored["hash"]
    assert heard(tool, down, up, "S13F9") == ["S13F9"] * large + [down, up]
    await floor.failure("recipe_upload", name="NOPE")


async def test_the_other_services_of_stream_15(floor):
    tool = await floor.run(yaml=ALL + "recipes: {form: stream15}")
    assert await floor.do("recipes") == ["HOT", "COLD"]
    await floor.do("recipe_verify", names=["HOT"])
    assert (await floor.failure("recipe_verify", names=["NOPE"]))["errors"][0]["text"] == "NOPE"
    await floor.do("recipe_action", action="protect", names=["HOT"])
    await floor.failure("recipe_delete", names=["HOT"])
    await floor.do("recipe_action", action="unprotect", names=["HOT"])
    await floor.do("recipe_delete", names=["HOT"])
    assert list(tool.recipes.stored) == ["COLD"]


async def test_the_tool_may_send_any_recipe_but_gets_only_an_approved_one(floor, tool):
    assert await tool.ask(7, 1, L(A("HOT"), U4(100))) == B(0)
    assert await tool.ask(7, 1, L(A("HOT"), U4(2**31))) == B(2)
    for function, name, formatted in [(3, "HOT", False), (23, "COLD", True)]:
        recipe = tool.recipes.message(name, formatted=formatted)
        assert await tool.ask(7, function, recipe) == B(0)
        assert floor.query("SELECT source FROM recipe_versions WHERE name = ?", name) == [("tool",)]
        assert await tool.ask(7, function + 2, A(name)) == L()
        await floor.mes.wait("recipe.missing", recipe=name)
        await floor.do("recipe_approve", name=name, version=1)
        assert await tool.ask(7, function + 2, A(name)) == recipe
        await floor.mes.wait("recipe.sent", recipe=name)


@pytest.mark.parametrize("content", [Item(Format.B, BIG), STEP_ITEMS], ids=["unformatted", "formatted"])
async def test_the_tool_starts_a_large_transfer_either_way(floor, tool, content):
    formatted = content is STEP_ITEMS
    tool.recipes.stored["BIG"] = content
    assert await tool.recipes.send_large("BIG") == B(0)
    await floor.mes.wait("recipe.received", recipe="BIG")
    del tool.recipes.stored["BIG"]
    assert await tool.recipes.ask_for_large("BIG", formatted=formatted) == B(4)
    await floor.do("recipe_approve", name="BIG", version=1)
    assert await tool.recipes.ask_for_large("BIG", formatted=formatted) == B(0)
    await floor.mes.wait("recipe.verified", recipe="BIG", errors=[])
    assert tool.recipes.stored["BIG"] == content


async def test_we_serve_a_data_set_as_the_standard_has_it(floor):
    tool = await floor.run(yaml=ALL + "recipes: {large: true, verifies: false}")
    await approved(floor, "R", text="abc")
    tool.handlers[7, 37] = lambda _: B(0)
    downloading = floor.spawn(floor.do("recipe_download", name="R"))
    await until(lambda: heard(tool, "S7F37"))
    handle = U2(9)
    assert (await tool.ask(13, 3, L(handle, A("other"), U4(0)))).items[2] == B(2)
    assert (await tool.ask(13, 3, L(handle, A("R"), U4(6)))).items[2] == B(3)
    assert await tool.ask(13, 5, L(handle, U4(4))) == L(handle, B(6), U4(0xFFFFFFFF), L())
    assert await tool.ask(13, 3, L(handle, A("R"), U4(0))) == L(handle, A("R"), B(0), U1(0), U4(0))
    assert await tool.ask(13, 5, L(handle, U4(4))) == L(handle, B(0), U4(4), L(B(0x21, 3, *b"ab")))
    assert await tool.ask(13, 5, L(handle, U4(0))) == L(handle, B(0), U4(5), L(B(*b"c")))
    assert await tool.ask(13, 5, L(handle, U4(4))) == L(handle, B(8), U4(0xFFFFFFFF), L())
    assert await tool.ask(13, 7, L(handle)) == L(handle, B(0))
    assert (await downloading)["verified"] is None


async def test_we_reopen_at_the_checkpoint_when_the_sender_cannot_continue(floor, tool):
    replies = iter([(0, 3, [B(0x41, 2, 0x6F)]), (7, 3, []), (0, 4, [B(0x6B)]), (8, 0xFFFFFFFF, [])])
    tool.handlers[13, 5] = lambda item: (lambda code, at, data: L(item.items[0], B(code), U4(at), L(*data)))(
        *next(replies)
    )
    result = await floor.do("recipe_upload", name="HOT", large=True, content=True)
    assert base64.b64decode(result["base64"]) == b"ok"
    assert [each.items[2] for each in sent_to(tool, "S13F3")] == [U4(0), U4(3)]
    assert len(heard(tool, "S13F7")) == 2


async def test_a_large_download_that_the_tool_never_fetches_is_unknown(floor):
    tool = await floor.run(yaml=ALL, t3=1)
    await approved(floor, "R", text="abc")
    tool.handlers[7, 37] = lambda _: B(0)
    assert (await floor.ask("recipe_download", name="R", large=True))["status"] == "unknown"


@pytest.mark.transports("pty")
@pytest.mark.parametrize(("large", "messages"), [(False, ["S7F1", "S7F3"]), (True, ["S7F37"])])
async def test_a_recipe_of_many_blocks_on_a_serial_line(floor, large, messages):
    tool = await floor.run(yaml=ALL + f"recipes: {{large: {large}}}")
    stored = await approved(floor, "BIG", base64=base64.b64encode(BIG[:10_000]).decode())
    await floor.do("recipe_download", name="BIG")
    assert heard(tool, "S7F1", "S7F3", "S7F37") == messages
    assert (await floor.do("recipe_upload", name="BIG"))["hash"] == stored["hash"]


@pytest.mark.parametrize(
    ("spelled", "away"), [("hot.rcp", True), ("HOT.RCP", False), (r"C:\rcp\Hot.rcp", True), ("hot", False)]
)
async def test_an_edit_is_checked_though_it_was_spooled_or_the_tool_spells_the_name_otherwise(
    floor, spelled, away
):
    tool = await floor.run(yaml=ALL)
    await floor.do("recipe_put", name="hot.rcp", text="180")
    await floor.do("recipe_approve", name="hot.rcp", version=1)
    tool.handlers[7, 5] = lambda _: L(A(spelled), A("200"))
    if away:
        await floor.stop()
        await until(lambda: not tool.communicating.is_set())
    await tool.report("ProcessProgramChange", PPChangeName=A(spelled), PPChangeStatus=U1(2))
    if away:
        await floor.start()
    await floor.mes.wait("recipe.checked", recipe="hot.rcp", equal=False)


async def test_a_recipe_without_a_body_or_of_another_name_is_not_taken(floor, tool):
    for reply, error in ((L(A("R"), B()), "empty body"), (L(A("R2"), A("x")), "the tool gave `R2`")):
        tool.handlers[7, 5] = lambda _, reply=reply: reply
        response = await floor.ask("recipe_upload", name="R")
        assert (response["status"], error in response["error"]) == ("failed", True)
    assert await tool.ask(7, 3, L(A("R"), B())) == B(2)
    await floor.mes.wait("message.unhandled", message="S7F3", refusal="the recipe is empty")
    assert await floor.do("recipe_library") == []
