"""The plug-in that is shipped, and those of the manual."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from eap.secs.items import U2, U4, A, B, L
from eap.sim.sorter import JAM
from tests.support import docs
from tests.support.floor import SORTER, sent_to
from tests.support.plugins import install
from tests.support.waiting import until

JAMS, HTTP, VENDOR = docs.examples("plugins.md")


async def test_yield_watch_tells_of_a_lot_below_the_usual(floor):
    floor.write_station("plugins: [yield_watch]")
    floor.own_ops = ["usual_yield"]
    tool = await floor.run()
    assert await floor.do("usual_yield") == {"lots": 0, "median": None}
    for number, good in enumerate((18, 19, 17, 18, 10)):
        await tool.report("LotStart", LotID=A(f"L{number}"))
        bins = L(*(U2(1 if at < good else 2) for at in range(20)))
        await tool.report("UnitsBinned", Sites=L(), UnitIDs=L(), HardBins=bins, SoftBins=L())
        await tool.report("LotEnd")
        await tool.report("LotEnd")
    assert await floor.mes.wait("plugin.yield_dropped") == [
        {"tool": "T1", "plugin": "yield_watch", "lot": "L4", "found": 0.5, "usual": 0.9}
    ]
    assert await floor.do("usual_yield") == {"lots": 5, "median": 0.9}


async def test_the_tenth_jam_is_shown_on_the_tool(floor):
    install(floor, JAMS, "jam_count", head=False)
    tool = await floor.run(yaml=SORTER + "allow: [terminal]")
    for set in (True, False) * 10:
        await tool.alarm(JAM, set=set)
    await floor.mes.wait("plugin.many_jams", jams=10)
    assert sent_to(tool, "S10F3") == [L(B(0), A("10 jams. Please clean the track."))]
    assert await floor.do("jam_count") == 10


async def test_lots_reach_an_mes_over_http_in_order_after_an_outage_and_a_restart(floor, monkeypatch):
    posts, status = [], 302

    class Lots(BaseHTTPRequestHandler):
        def do_POST(self):
            lot = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            posts.append((code := 400 if lot["lot"] == "BAD" else status, lot["lot"], lot["units"]))
            self.send_response(code)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Lots) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("MES_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "*")
        install(floor, HTTP, head=False)
        tool = await floor.run()
        for lot in ("L1", "BAD", "L2"):
            await tool.run_lot(lot, touchdowns=1)
        await until(lambda: posts)
        await floor.stop()
        status = 200
        await floor.start()
        await until(lambda: (200, "L2", 4) in posts)
        server.shutdown()
    assert [each for each in posts if each[0] != 302] == [(200, "L1", 4), (400, "BAD", 4), (200, "L2", 4)]
    assert "400" in (await floor.mes.wait("plugin.failed"))[0]["error"]


async def test_a_vendors_message_is_answered_and_published(floor):
    install(floor, VENDOR, head=False)
    tool = await floor.run()
    assert await tool.ask(64, 1, L(A("needle"), U4(7))) == B(0)
    await floor.mes.wait("plugin.wear", values=["needle", 7])
