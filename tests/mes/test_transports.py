"""WebSocket, ALPN, and certificates that a newer Python refuses."""

import asyncio
import contextlib
import datetime
import json
import ssl

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from eap.secs.items import U1, A, L
from eap.tasks import first_of
from tests.support.commands import run
from tests.support.waiting import until


@pytest.fixture
def certified(tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").configure_cert(context)
    context.set_alpn_protocols(["x-amzn-mqtt-ca", "http/1.1"])
    return context


@contextlib.asynccontextmanager
async def bridge(floor, context=None):
    """A WebSocket listener at /ws. Its frames take no heed of packets, and it pings."""
    clients = []

    async def to_broker(client, writer):
        async for message in client:
            writer.write(message)

    async def to_client(client, reader):
        while data := await reader.read(65536):
            await client.send([data[:1], data[1:3]])
            await client.send(data[3:])

    async def carry(client):
        clients.append(client)
        reader, writer = await asyncio.open_connection("127.0.0.1", floor.broker.port)
        with contextlib.closing(writer), contextlib.suppress(ConnectionClosed, ConnectionError):
            await first_of(to_broker(client, writer), to_client(client, reader))

    def route(client, request):
        return None if request.path.partition("?")[0] == "/ws" else client.respond(404, "no")

    options = {
        "subprotocols": ["mqtt"],
        "process_request": route,
        "max_size": 128 * 1024,
        "close_timeout": 0.1,
    }
    async with serve(carry, "127.0.0.1", 0, ssl=context, **options) as server:
        yield server.sockets[0].getsockname()[1], clients


@pytest.mark.parametrize("tls", [None, {"ca": "ca.pem", "alpn": "http/1.1"}], ids=["plain", "tls"])
async def test_events_requests_and_send_go_over_a_websocket(floor, certified, tls):
    async with bridge(floor, tls and certified) as (port, clients):
        floor.write_station(port=port, transport="websocket", path="/ws?token=1", tls=tls)
        tool = await floor.run()
        await tool.report("UnitsBinned", HardBins=U1(1), UnitIDs=L(A("x" * 1_000_000)))
        assert len((await floor.mes.wait("bin.result"))[0]["units"][0]["unit"]) == 1_000_000
        assert "padding" in await floor.refusal("status", padding="x" * 300_000)
        assert clients[-1].request.path == "/ws?token=1"
        await asyncio.wait_for(await clients[-1].ping(), 20)
        await clients[-1].close()
        await tool.report("LotStart", LotID=A("L1"))
        await floor.mes.wait("lot.started")
        if tls:
            assert json.loads((await run("send", floor.file, "T1", "status")).stdout)["status"] == "ok"
        await floor.stop()


async def test_a_wrong_path_is_named(floor):
    async with bridge(floor) as (port, _):
        floor.write_station(port=port, transport="websocket")
        await floor.run()
        await until(lambda: "no WebSocket at /mqtt" in floor.station.publisher.problem)
        assert "404" in floor.station.publisher.problem


async def test_alpn_is_offered_over_plain_tls(floor, certified):
    chosen = []

    def note(reader, writer):
        chosen.append(writer.get_extra_info("ssl_object").selected_alpn_protocol())
        writer.close()

    with contextlib.closing(await asyncio.start_server(note, "127.0.0.1", 0, ssl=certified)) as server:
        tls = {"ca": "ca.pem", "alpn": ["other", "x-amzn-mqtt-ca"]}
        floor.write_station(port=server.sockets[0].getsockname()[1], tls=tls)
        await floor.run()
        assert (await until(lambda: chosen))[0] == "x-amzn-mqtt-ca"


async def test_a_ca_without_key_usage_is_named_as_the_cause(floor, monkeypatch):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=site")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
    pem = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.BasicConstraints(True, 1), True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .sign(key, hashes.SHA256())
        .public_bytes(serialization.Encoding.PEM)
    )
    (floor.folder / "ca.pem").write_bytes(pem)
    plain = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    context, default = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context
    trustme.CA.from_pem(pem, key.private_bytes(*plain)).issue_cert("127.0.0.1").configure_cert(context)

    def as_in_python_3_13(**options):
        strict = default(**options)
        strict.verify_flags |= ssl.VERIFY_X509_STRICT
        return strict

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    async with bridge(floor, context) as (port, _):
        floor.write_station(port=port, tls={"ca": "ca.pem"})
        await floor.run()
        await until(lambda: "key usage" in floor.station.publisher.problem)
        assert "Issue the CA's again with keyUsage" in floor.station.publisher.problem
