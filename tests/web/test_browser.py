"""The console in real Chromium. With EAP_SCREENSHOTS set to a folder, each page is saved there."""

import asyncio
import contextlib
import os
import re
import shutil
import subprocess

import pytest
from playwright.async_api import async_playwright, expect

from eap.secs.items import U1, A
from eap.sim.bonder import EXECUTING, READY, Bonder
from tests.support.floor import EAP, SORTER, sent_to
from tests.support.people import PASSWORD, add_users
from tests.support.waiting import free_port
from tests.support.web import Web

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")
expect.set_options(timeout=60_000)

MARKUP = '<img src=x onerror="document.title=1">&amp;/#?'


@contextlib.asynccontextmanager
async def browser(url, **options):
    """Fails on any script error, any breach of the content policy, and any request to elsewhere."""
    faults = []
    async with async_playwright() as playwright:
        chromium = await playwright.chromium.launch(executable_path=CHROMIUM)
        page = await chromium.new_page(viewport={"width": 1360, "height": 640}, **options)
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        await page.goto(url)
        try:
            yield page
        finally:
            await chromium.close()
            assert faults == []


def card(page, title):
    return page.get_by_role("region", name=title, exact=True).first


async def looks(page, name):
    assert not re.search(r"\b(undefined|NaN|object Object)\b", await page.inner_text("body"))
    if folder := os.environ.get("EAP_SCREENSHOTS"):
        await page.screenshot(path=f"{folder}/{name}.png", full_page=True)


@pytest.fixture
def demo(tmp_path):
    """The address that `eap demo` prints. All that it prints is in the file `out`."""

    async def address():
        async with asyncio.timeout(60):
            while not (found := re.search(r"Console: (http\S+)\n", (tmp_path / "out").read_text())):
                await asyncio.sleep(0.05)
        return found[1]

    with (
        (tmp_path / "out").open("w") as out,
        subprocess.Popen([*EAP, "demo", "--duration", "300"], stdout=out) as process,
    ):
        yield address
        process.terminate()


@pytest.mark.timeout(240)
async def test_every_page_is_alive_with_the_demo(demo, tmp_path):
    url = await demo()
    async with browser(url) as page:
        await expect(card(page, "Tools").get_by_role("row").filter(has_text="SORT-01")).to_contain_text(
            "L0100"
        )
        await looks(page, "overview")

        await page.goto(url + "#/tool?id=SORT-01")
        await expect(card(page, "States").locator(".lane .productive").first).to_be_visible()
        await expect(card(page, "Traces").get_by_role("img", name="ChuckTemp")).to_be_visible()
        await expect(card(page, "Alarms")).to_contain_text("Jam at the input shuttle")
        await looks(page, "tool")
        await card(page, "Messages").get_by_role("searchbox").press_sequentially("s5f1 jam")
        await expect(card(page, "Messages")).not_to_contain_text("S6F1")
        shown = await card(page, "Messages").locator(".message").count()
        await expect(card(page, "Messages").locator(".message").nth(shown)).to_contain_text(
            '"Jam at the input'
        )

        await page.get_by_role("link", name="Lots").click()
        await page.get_by_role("searchbox").fill("L010001")
        await expect(card(page, "Latest").get_by_role("row")).to_have_count(2)
        await page.get_by_role("link", name="L010001").click()
        await expect(card(page, "History")).to_contain_text("32 units")
        await expect(card(page, "Hard bins")).to_contain_text("Bin 1")
        await expect(card(page, "Yield by site")).to_contain_text("Site 4")
        await looks(page, "lot")

        await page.goto(url + "#/tool?id=DB-01")
        await card(page, "Lots").get_by_role("link", name="B010001").click()
        await expect(card(page, "Maps").get_by_role("img").first).to_be_visible()
        await card(page, "Genealogy").get_by_role("button", name="B010001-S001").click()
        await expect(
            card(page, "Dies of B010001-S001").get_by_role("row").filter(has_text="W010001")
        ).to_have_count(80)
        await looks(page, "maps")

        await page.goto(url + "#/tool?id=DB-02")
        await expect(card(page, "Interlock")).to_contain_text("sent no lot")
        await looks(page, "interlock")

        await page.goto(url + "#/tool?id=INS-01")
        await card(page, "Lots").get_by_role("link").first.click()
        await expect(card(page, "Defects").get_by_role("img").first).to_be_visible()
        await looks(page, "defects")

        await page.goto(url + "#/cell?id=GL-1")
        await expect(page.get_by_title(re.compile(r"Slot \d+: .*, processed")).first).to_be_visible()
        await expect(card(page, "Jobs")).to_contain_text("COAT-TOP")
        await looks(page, "carriers")

        await page.goto(url + "#/cell?id=TC-1")
        await expect(card(page, "Sites")).to_contain_text(re.compile(r"Site 2\d+\.\d%"))
        await expect(card(page, "Hard bins")).to_contain_text("Bin 1")
        await looks(page, "sites")

        await page.get_by_role("link", name="Reports").click()
        await page.get_by_role("button", name="By shift").click()
        await expect(card(page, "Reliability and output")).to_contain_text(re.compile("early|late|night"))
        await expect(card(page, "Alarms by downtime")).to_contain_text("Jam at the input shuttle")
        await looks(page, "reports")

        passwords = dict(re.findall(r"Log in:  (\w+), password (\w+)", (tmp_path / "out").read_text()))
        await run_the_demos_bonder(page, url, passwords)


async def log_in(page, user, password=PASSWORD):
    await page.get_by_label("Name").fill(user)
    await page.get_by_label("Password").fill(password)
    await page.keyboard.press("Enter")
    await expect(page.locator(".who")).to_contain_text(user)


async def log_out(page):
    await page.get_by_role("button", name="Log out").click()
    await expect(page.locator(".who")).to_have_count(0)


async def answer(page, button, **fields):
    """The question that is open."""
    dialog = page.get_by_role("dialog")
    for name, text in fields.items():
        await dialog.locator(f"[name={name}]").fill(text)
    await page.wait_for_timeout(450)  # or it is taken for the rest of a double click
    await dialog.get_by_role("button", name=button, exact=True).dblclick()
    await expect(dialog).to_have_count(0)


async def press(page, name):
    await page.get_by_role("button", name=name, exact=True).click()


async def run_the_demos_bonder(page, url, passwords):
    async def scan(button="Check and run"):
        await expect(page.get_by_role("textbox", name="Lot")).to_be_visible()
        await page.keyboard.type("LOT-7\n\n")  # some scanners press it twice
        await answer(page, button)

    banner = page.get_by_role("status")
    await page.set_viewport_size({"width": 1024, "height": 768})
    await page.goto(url + "#/operate")
    await looks(page, "operate-which")
    await page.get_by_role("link", name=re.compile("^DB-02")).click()
    await looks(page, "operate-logged-out")
    await log_in(page, "operator", passwords["operator"])
    await scan("Cancel")
    await scan()
    await expect(banner).to_contain_text("Lot LOT-7 is refusedMount the right material")
    await expect(page.get_by_role("group", name="Materials")).to_contain_text(
        "Wrongthe lot needs the epoxy EPX-*"
    )
    await looks(page, "operate")
    await press(page, "Mount material")
    await answer(page, "Mount", material="EPX-1")
    await expect(banner).to_contain_text("Scan a lot")
    await scan()
    await expect(banner).to_contain_text("Lot LOT-7 is running")
    await looks(page, "operate-running")
    await press(page, "Hold")
    await answer(page, "Hold", reason="Epoxy tailing")
    await expect(banner).to_contain_text("On hold")
    await expect(page.get_by_role("button", name="Release")).to_have_count(0)
    await log_out(page)
    await log_in(page, "engineer", passwords["engineer"])
    await page.get_by_role("button", name="Show version 1").click()
    await expect(card(page, "Limits")).to_contain_text("within 10% of the approved value")
    await looks(page, "operate-engineer")
    await press(page, "Release")
    await looks(page, "operate-question")
    await answer(page, "Release")
    await expect(banner).to_contain_text("Lot LOT-7 is running")
    for cell in ("GL-1", "TC-1"):
        await page.goto(f"{url}#/operate?id={cell}")
        await expect(card(page, "Holds")).to_be_visible()
        await looks(page, f"operate-{cell}")
    await page.goto(url + "#/audit?tool=DB-02")
    rows = card(page, "Latest").get_by_role("row")
    for text, count in [
        ("operatorDB-02lot_requestok", 2),
        ("lot_checkrefusedlot: LOT-7the lot needs the epoxy", 1),
        ("operatorDB-02materialok", 1),
        ("operatorDB-02holdok", 1),
        ("engineerDB-02releaseok", 1),
    ]:
        await expect(rows.filter(has_text=text)).to_have_count(count)
    await looks(page, "audit")


async def test_each_role_is_offered_its_own_and_a_command_is_sent_once(floor):
    web = Web(floor, "users: users.yaml")
    add_users(floor)
    yaml = "commands: {START: {}, STOP: {}}\ninterlock: {}\nrecipes: {body: {reader: text}}\n"
    tool = await floor.add(
        Bonder(), f"profile: sim-bonder\n{yaml}allow: [command, recipe_put, recipe_approve]"
    )
    floor.spawn(tool.put_online())
    await floor.start()
    await floor.do("hold", reason=MARKUP, text=MARKUP)
    for force in (1, 2):
        await floor.do("recipe_put", name="R", text=f"Force = {force}\nTime = 3")
    await floor.do("recipe_approve", name="R", version=1)
    async with browser(web.url) as page:
        await page.goto(web.url + "#/operate?id=T1")
        for role, buttons in (
            ("viewer", []),
            ("operator", ["Hold"]),
            ("engineer", ["Hold", "Release", "START"]),
        ):
            await page.get_by_role("link", name="Log in").click()
            await expect(page.get_by_role("heading", level=1)).to_have_count(0)
            await log_in(page, role)
            await expect(
                page.get_by_role("button", name=re.compile("^(Hold|Release|START|Bypass.*)$"))
            ).to_have_text(buttons)
            await expect(page.get_by_role("group", name="Holds")).to_contain_text(MARKUP)
            await looks(page, f"role-{role}")
            if role != "engineer":
                await log_out(page)
        await page.get_by_role("button", name="STOP").dblclick()
        await expect(page.get_by_role("dialog")).to_be_visible()
        await page.reload()
        tool.commands.known["START"].run = lambda _: 0
        tool["ProcessState"] = U1(READY)
        await press(page, "START")
        await answer(page, "Send START")
        await page.reload()
        await page.get_by_role("button", name="Show version 2").click()
        differences = card(page, "R: version 2 against the approved 1")
        await expect(differences.locator("tbody tr")).to_have_text([re.compile(r"Force\s*2\s*1")])
        await press(page, "Approve")
        await answer(page, "Approve")
        await expect(page.get_by_role("status")).to_contain_text("On hold")
        await tool.enter(EXECUTING)
        await expect(page.get_by_role("status")).to_contain_text(
            "Stop the tool by hand"
        )  # since it only observes
        await page.get_by_role("link", name="Audit").click()
        await expect(card(page, "Latest")).to_contain_text("engineerT1recipe_approveok")
        await expect(card(page, "Latest")).to_contain_text(MARKUP)
        assert await page.locator("main img").count() == 0
    assert [each.items[0] for each in sent_to(tool, "S2F41")] == [A("START")]


async def test_an_empty_station_then_200_tools_then_no_answer(floor):
    (floor.folder / "token").write_text("a-token-of-some-length")
    web = Web(floor, "token_file: token")
    await floor.start()
    async with browser(
        web.url, http_credentials={"username": "", "password": "a-token-of-some-length"}
    ) as page:
        for name, text in (
            ("lots", "No lots yet"),
            ("lot?id=none", "Nothing is on record of this lot"),
            ("tool?id=none", "No message matches"),
            ("cell?id=none", "No events are on record"),
            ("reports", "Nothing is on record for these days"),
            ("", "No tools yet"),
        ):
            await page.goto(f"{web.url}#/{name}")
            await expect(page.locator("main")).to_contain_text(text)
            await looks(page, "empty-" + name.partition("?")[0])

        tool = await floor.add(id=MARKUP, yaml=SORTER + f"description: '{MARKUP}'\n")
        for number in range(199):
            floor.write_tool("", f"Z{number:03}", port=free_port(), t5=600)
        await floor.station.reloader.reload(floor.file)
        rows = card(page, "Tools").locator("tbody tr")
        await expect(rows).to_have_count(200)
        await expect(rows.last).to_contain_text(f"{MARKUP}ready")
        await expect(rows.first).to_contain_text(re.compile("Z000down at tcp.*refused the connection"))
        await looks(page, "trouble")
        await page.get_by_role("searchbox").fill("<img")
        await expect(rows).to_have_count(1)

        await tool.run_lot(MARKUP, touchdowns=1)
        await tool.report("LotStart", LotID=A(MARKUP))
        await rows.get_by_role("link").first.click()
        await expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
        await expect(card(page, "Messages")).to_contain_text("<img src=x")
        await card(page, "Lots").get_by_role("link").first.click()
        await expect(card(page, "History")).to_contain_text(MARKUP)
        assert await page.locator("main img").count() == 0

        await floor.stop()
        await expect(page.get_by_role("alert")).to_contain_text("The station does not answer")
        await looks(page, "silent")
