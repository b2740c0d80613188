"""Log-ins, roles and the audit trail, through the routes."""

import asyncio
import csv
import io
import sqlite3
import ssl
import stat

import pytest
import trustme

from eap.config.problems import ConfigError
from eap.secs.items import U1
from eap.sim.bonder import READY, Bonder
from eap.station.load import load
from eap.web import sessions
from tests.support.commands import invoke, run
from tests.support.floor import sent_to
from tests.support.people import PASSWORD, ROLES, Person, add_users, logged_in
from tests.support.waiting import until
from tests.support.web import Web

TOKEN = "0123456789abcdef0123"
BONDER = """
profile: sim-bonder
commands: {START: {}, STOP: {}}
interlock: {mode: enforce}
allow: [command, material, e10_set]
"""


async def station(floor, settings=""):
    web = Web(floor, f"users: users.yaml, {settings}")
    add_users(floor)
    web.tool = await floor.add(Bonder(), BONDER)
    web.tool["ProcessState"] = U1(READY)
    floor.spawn(web.tool.put_online())
    await floor.start()
    return web


async def trail(person, **query):
    entries = (await person.read("audit", **query))["entries"]
    return [(each["user"], each["op"], each["status"]) for each in reversed(entries)]


async def test_each_role_may_do_its_own_and_none_more_than_allow(floor):
    web = await station(floor)
    people = [await logged_in(web, role) for role in ROLES]
    for op, arguments, statuses in [
        ("ping", {}, ["ok", "ok", "ok"]),
        ("hold", {"reason": "qa"}, [403, "ok", "ok"]),
        ("release", {}, [403, 403, "ok"]),
        ("material", {"material": "E1", "mounted": True}, [403, "ok", "ok"]),
        ("material", {"material": "E1", "mounted": True, "used": 0}, [403, 403, "ok"]),
        ("bypass", {"minutes": 1, "reason": "x"}, [403, 403, "refused"]),
        ("e10_clear", {}, [403, "refused", "refused"]),
        ("command", {"name": "START"}, [403, 403, "ok"]),
        ("unheard_of", {}, [403, 403, "refused"]),
    ]:
        assert [await each.ask(op, **arguments) for each in people] == statuses, op
    assert len(sent_to(web.tool, "S2F41")) == 1
    offered = [
        {*(await each.read("controls", id="T1"))["own"]} & {"hold", "release", "bypass"} for each in people
    ]
    assert offered == [set(), {"hold"}, {"hold", "release"}]


@pytest.mark.parametrize("path", ["request", "logout"])
async def test_a_write_needs_a_session_its_own_token_and_our_origin(floor, path):
    (floor.folder / "token").write_text(TOKEN)
    web = await station(floor, "token_file: token")
    person, other = await logged_in(web, "engineer"), await logged_in(web, "operator")
    body = {"tool": "T1", "op": "command", "arguments": {"name": "START"}}
    reader = Person(web, Authorization=f"Bearer {TOKEN}")
    for who, headers, status in [
        (Person(web), {}, 401),
        (reader, {}, 401),
        (person, {"Cookie": person.headers["Cookie"].replace("=", "=x", 1)}, 401),
        (person, {"X-CSRF-Token": ""}, 403),
        (person, {"X-CSRF-Token": other.headers["X-CSRF-Token"]}, 403),
        (person, {"Origin": "http://elsewhere.example"}, 403),
        (person, {"Origin": f"http://127.0.0.1:{web.port + 1}"}, 403),
        (person, {"Origin": "null"}, 403),
        (person, {"Sec-Fetch-Site": "same-site"}, 403),
    ]:
        assert (await who.post(path, body, **headers)).status == status, headers
    assert await Person(web, Origin="http://elsewhere.example").log_in("engineer") == 403
    assert (sent_to(web.tool, "S2F41"), await Person(web).read("tools")) == ([], 401)
    assert (await reader.read("tools"))[0]["id"] == "T1"
    assert (await person.post(path, body, Origin=web.url[:-1])).status == 200
    assert await person.ask("ping") == (401 if path == "logout" else "ok")


async def test_an_operator_cannot_make_a_wire_an_epoxy(floor):
    web = await station(floor)
    await floor.do("material", material="W1", kind="wire")
    person = await logged_in(web, "operator")
    for id in ("E1", "W1"):
        await person.ask("material", material=id, kind="epoxy", mounted=True, keep_kind=False)
    mounted = (await person.read("tool", id="T1"))["materials"]
    assert {id: each["kind"] for id, each in mounted.items()} == {"E1": "epoxy", "W1": "wire"}


async def test_a_damaged_file_of_users_ends_all_log_ins_and_says_so(floor):
    web = await station(floor)
    person = await logged_in(web, "engineer")
    (floor.folder / "users.yaml").write_text("users: [")
    assert (await person.ask("ping"), await person.log_in("engineer")) == (401, 503)


async def test_a_repeat_is_sent_once_and_takes_no_id_of_the_mes(floor):
    web = await station(floor)
    person = await logged_in(web, "engineer")
    assert (
        await asyncio.gather(*(person.ask("command", id="1", name="START") for _ in range(3))) == ["ok"] * 3
    )
    assert len(sent_to(web.tool, "S2F41")) == 1
    floor.send("hold", {"id": "1", "reason": "qa"})
    await floor.mes.wait("interlock.held")
    for body, status in [
        (b"{", 400),
        (b"[" * 100_000, 400),
        (b" " * 300_000, 413),
        ({"tool": "T1", "op": "a/#"}, 400),
    ]:
        assert (await person.post("request", body)).status == status


async def test_a_log_in_ends_with_its_time_or_its_user_and_outlasts_a_reload(floor, monkeypatch):
    web = await station(floor, "session_hours: 1")
    viewer, operator, engineer = [await logged_in(web, role) for role in ROLES]
    assert all(
        "HttpOnly" in each and "SameSite=Strict" in each and "Secure" not in each for each in viewer.cookies
    )
    await run("user", "remove", floor.file, "viewer")
    await run("user", "passwd", floor.file, "operator", "--password-stdin", input="another one\r\n")
    await floor.station.reloader.reload(floor.file)
    assert [await each.ask("ping") for each in (viewer, operator, engineer)] == [401, 401, "ok"]
    assert [await operator.log_in("operator", each) for each in (PASSWORD, "another one")] == [401, 200]
    now = sessions.monotonic()
    monkeypatch.setattr(sessions, "monotonic", lambda: now + 3601)
    assert await engineer.ask("ping") == 401


async def test_a_guesser_waits_and_locks_nobody_out(floor, monkeypatch):
    web = await station(floor)
    known, waits, go_on = await logged_in(web, "operator"), [], asyncio.Event()

    class Delayed:
        Lock, get_running_loop = asyncio.Lock, staticmethod(asyncio.get_running_loop)

        async def sleep(seconds):
            waits.append(seconds)
            await go_on.wait()

    monkeypatch.setattr(sessions, "asyncio", Delayed)
    monkeypatch.setattr(sessions, "MAX_WAITING", 3)
    assert [await Person(web).log_in("operator", "guess") for _ in range(3)] == [401] * 3
    guesses = [asyncio.create_task(Person(web).log_in("operator", "guess")) for _ in range(4)]
    await until(lambda: waits and any(each.done() for each in guesses))
    assert (await known.log_in("operator"), await Person(web).log_in("engineer")) == (200, 200)
    go_on.set()
    assert sorted(await asyncio.gather(*guesses)) == [401, 401, 401, 429]
    assert (await Person(web).log_in("operator"), waits) == (200, [0.25, 0.5, 1, 2])


async def test_a_reload_reads_the_certificate_again(floor):
    def issue():
        authority, context = trustme.CA(), ssl.create_default_context()
        authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(
            floor.folder / "both.pem"
        )
        authority.configure_trust(context)
        return context

    first = issue()
    web = await station(floor, "tls: {cert: both.pem, key: both.pem}")
    web.tls = first
    person = await logged_in(web, "viewer")
    assert all("Secure" in each for each in person.cookies)
    web.tls = issue()
    with pytest.raises(ssl.SSLCertVerificationError):
        await person.ask("ping")
    await floor.station.reloader.reload(floor.file)
    assert await person.ask("ping") == "ok"


@pytest.mark.parametrize(("settings", "address"), [("proxy: 127.0.0.1", "192.0.2.7"), ("", "127.0.0.1")])
async def test_only_a_declared_proxy_is_believed(floor, settings, address):
    web = await station(floor, settings)
    person = await logged_in(web, "viewer", **{"X-Forwarded-For": "192.0.2.1, 192.0.2.7"})
    assert ("Secure" in person.cookies[0], await Person(web).read("tools") == 401) == (bool(settings),) * 2
    await floor.do("ping")  # which is answered after a commit
    assert (await person.read("audit"))["entries"][0]["address"] == address


def test_passwords_may_not_cross_a_network_in_the_clear(floor):
    Web(floor, "users: users.yaml, host: 192.0.2.1")
    with pytest.raises(ConfigError, match="in the clear"):
        load(floor.file)


async def test_the_trail_has_every_source_and_cannot_be_changed(floor):
    web = await station(floor)
    assert [await Person(web).log_in(name, "wrong") for name in ("operator", PASSWORD)] == [401, 401]
    person = await logged_in(web, "operator")
    await floor.do("command", name="START")
    await floor.mes.wait("interlock.passed")
    await floor.do("ping")
    assert [await person.ask("hold", reason="=1+1"), await person.ask("release")] == ["ok", 403]
    await floor.mes.wait("interlock.stopped")
    await floor.restart()
    person = await logged_in(web, "viewer")
    await floor.do("ping")
    found = await trail(person)
    assert found[:5] == [
        ("operator", "login", "refused"),
        ("(unknown)", "login", "refused"),
        ("operator", "login", "ok"),
        ("mes", "command", "ok"),
        ("operator", "hold", "ok"),
    ]
    assert {("operator", "release", "refused"), ("interlock:stop", "command", "ok")} < {*found}
    assert (await trail(person, user="mes"), await Person(web).read("audit")) == (found[3:4], 401)
    assert {each[0] for each in await trail(person, people="true")} == {"operator", "viewer", "(unknown)"}
    for method in ("POST", "PUT", "DELETE"):
        assert (await web.request("/api/audit", method, person.headers)).status == 405
    exported = csv.DictReader(io.StringIO((await run("export", floor.file, "audit")).stdout.lstrip("\ufeff")))
    assert [(each["user"], each["op"], each["status"]) for each in exported] == found
    await floor.stop()
    with pytest.raises(sqlite3.IntegrityError, match="not changed"), sqlite3.connect(floor.store) as db:
        db.execute("UPDATE audit SET user = 'mes'")
    db.close()


async def test_without_users_no_route_writes(floor):
    web = Web(floor)
    await floor.start()
    assert [(await Person(web).post(path)).status for path in ("login", "request")] == [404, 404]


def test_the_users_file(floor):
    def user(*words, password="long enough\n"):
        done = invoke("user", words[0], floor.file, *words[1:], input=password)
        return done.exit_code, done.output

    adding = ("--role", "operator", "--password-stdin")
    floor.write_station()
    assert "no `http.users`" in user("add", "shift-a", *adding)[1]
    Web(floor, "users: users.yaml")
    path = floor.folder / "users.yaml"
    assert "nobody can log in yet" in invoke("check", floor.file).output
    assert [user("add", name, *adding)[0] for name in ("007", "007", "mes", "a b")] == [0, 2, 2, 2]
    assert user("add", "empty", *adding, password="\n")[0] == 2
    assert user("list")[1].split() == ["007", "operator"]
    text = path.read_text()
    assert (stat.S_IMODE(path.stat().st_mode), "$argon2id$" in text, "long enough" in text) == (
        0o600,
        True,
        False,
    )
    path.write_text(text.replace("operator", "boss"))
    assert "users.yaml:3" in invoke("check", floor.file).output
    assert (user("remove", "007")[0], "boss" in path.read_text()) == (2, True)
