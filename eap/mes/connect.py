"""Reaching the broker: TLS, credentials, and MQTT 5 with a fall back to 3.1.1."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from typing import Final

from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from eap.config.station import Mqtt
from eap.mes.client import (
    BrokerError,
    ClosedAtOnce,
    Connection,
    NoAnswer,
    Publication,
    VersionRefused,
    new_paho,
)

CONNECT_SECONDS: Final = 10
_FIRST_TRY_SECONDS: Final = 2


async def connect(settings: Mqtt, client_id: str, will: Publication | None = None) -> Connection:
    """Raises BrokerError. Every call tries MQTT 5 anew, since only it reports a refused publish."""
    version = MQTTProtocolVersion.MQTTv311
    if not settings.embedded:
        try:
            return await _connect(settings, client_id, will, MQTTProtocolVersion.MQTTv5, _FIRST_TRY_SECONDS)
        except VersionRefused:
            pass
        except (ClosedAtOnce, NoAnswer):
            # An old broker misreads our CONNECT, and hangs up or waits for more. A new one may be just slow.
            if await _speaks_version_5(settings):
                version = MQTTProtocolVersion.MQTTv5
    return await _connect(settings, client_id, will, version, CONNECT_SECONDS)


async def _speaks_version_5(settings: Mqtt) -> bool:
    """Asks with a bare CONNECT, which even an old broker can read to its end."""
    bare = settings.model_copy(update={"username": None})
    try:
        (await _connect(bare, "", None, MQTTProtocolVersion.MQTTv5, CONNECT_SECONDS)).disconnect()
    except (VersionRefused, ClosedAtOnce):
        return False
    except NoAnswer:
        raise
    except BrokerError:
        pass  # it turned us away in MQTT 5
    return True


async def _connect(
    settings: Mqtt, client_id: str, will: Publication | None, version: MQTTProtocolVersion, seconds: float
) -> Connection:
    client = new_paho(client_id, version)
    if will:
        client.will_set(will.topic, will.payload, 1, will.retain)

    # Well above the limit on requests, so that most oversized ones still get their refusal.
    largest = min(max(2 * settings.request_bytes, 64 * 1024 * 1024), 268_435_455)
    properties = None
    if version is MQTTProtocolVersion.MQTTv5 and client_id:  # not on the bare CONNECT
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = largest

    def open_socket() -> None:
        if settings.tls:
            client.tls_set_context(settings.tls.context())
        if settings.username:
            client.username_pw_set(settings.username, settings.password())
        client.connect(settings.host, settings.tcp_port, settings.keepalive, properties=properties)

    try:
        await _in_background(open_socket)
    except (OSError, ValueError) as error:
        raise BrokerError(str(error)) from None
    connection = Connection(client, largest)
    try:
        async with asyncio.timeout(seconds):
            await connection.accepted()
    except TimeoutError:
        connection.drop(NoAnswer(f"it did not answer within {seconds} s"))
        raise connection.lost.result() from None
    except asyncio.CancelledError:
        connection.drop(BrokerError("we gave up"))
        raise
    return connection


async def _in_background(blocking: Callable[[], None]) -> None:
    """In a daemon thread: a name lookup or handshake that hangs must not delay our exit."""
    loop = asyncio.get_running_loop()
    done: asyncio.Future[None] = loop.create_future()

    def report(error: Exception | None) -> None:
        if not done.done():
            done.set_exception(error) if error else done.set_result(None)

    def run() -> None:
        failure = None
        try:
            blocking()
        except Exception as error:
            failure = error
        with contextlib.suppress(RuntimeError):  # the loop has closed meanwhile
            loop.call_soon_threadsafe(report, failure)

    threading.Thread(target=run, name="mqtt-connect", daemon=True).start()
    await done
