"""The console in real Chromium. With EAP_SCREENSHOTS set to a folder, each page is saved there."""

import asyncio
import contextlib
import os
import re
import shutil
import subprocess

import pytest
from playwright.async_api import async_playwright, expect

from eap.secs.items import A
from tests.support.floor import EAP, SORTER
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
    """The address that `eap demo` prints."""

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
async def test_every_page_is_alive_with_the_demo(demo):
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
        await expect(card(page, "Interlock")).to_contain_text(
            re.compile("has the recipe DA-02|start was right")
        )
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
