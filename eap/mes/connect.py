"""Reaching the broker: TLS, credentials, a last will that it takes, and MQTT 5 or else 3.1.1."""

import asyncio
import contextlib
import ssl
import threading
from collections.abc import Callable
from typing import Final

from msgspec.structs import replace
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from eap.config.station import Mqtt
from eap.mes.client import (
    MAX_PACKET,
    BrokerError,
    ClosedAtOnce,
    Connection,
    NoAnswer,
    TurnedAway,
    VersionRefused,
)
from eap.mes.fast_socket import Client
from eap.mes.outcomes import Will

CONNECT_SECONDS: Final = 10
BETWEEN_TRIES_SECONDS: Final = 1
"""Some brokers take one CONNECT a second from a client."""
_FIRST_TRY_SECONDS: Final = 2
_STRICT_CHECKS: Final = range(78, 95)
"""OpenSSL's errors under VERIFY_X509_STRICT, which Python sets from 3.13 on."""
_STRICT_FIX: Final = (
    "Python 3.13 and later check certificates strictly. Issue the CA's again with keyUsage keyCertSign, critical"
    " basicConstraints and a subject key identifier, and the broker's with an authority key identifier."
)


async def connect_with_will(settings: Mqtt, client_id: str, will: Will, first: Will | None) -> Connection:
    """Raises BrokerError. Where the broker will not have this will, it gets a lesser one, or none.

    `first` is the one to start with: what the broker took last time.
    """
    try:
        connection = await connect(settings, client_id, first)
    except TurnedAway:
        connection = await _with_any_will(settings, client_id, will)
    features, taken = connection.features, connection.will
    best = replace(will, qos=features.qos, retain=features.retain)
    connection.refused_will = None if taken == best else best
    if taken:  # what it lacks for a will, it lacks for any publish
        features.qos &= taken.qos
        features.retain &= taken.retain
    return connection


async def _with_any_will(settings: Mqtt, client_id: str, will: Will) -> Connection:
    # Only a CONNACK that accepts us says what the broker can do, and in 3.1.1 none does.
    await asyncio.sleep(BETWEEN_TRIES_SECONDS)
    without = await connect(settings, client_id)
    without.disconnect()
    version = MQTTProtocolVersion.MQTTv5 if without.version_5 else MQTTProtocolVersion.MQTTv311
    best = replace(will, qos=without.features.qos, retain=without.features.retain)
    lesser = (best, replace(best, retain=False), replace(best, qos=0), replace(best, qos=0, retain=False))
    for each in dict.fromkeys(lesser):
        await asyncio.sleep(BETWEEN_TRIES_SECONDS)
        with contextlib.suppress(TurnedAway):
            return await _connect(settings, client_id, each, version, CONNECT_SECONDS)
    await asyncio.sleep(BETWEEN_TRIES_SECONDS)
    return await _connect(settings, client_id, None, version, CONNECT_SECONDS)


async def connect(settings: Mqtt, client_id: str, will: Will | None = None) -> Connection:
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
    settings: Mqtt, client_id: str, will: Will | None, version: MQTTProtocolVersion, seconds: float
) -> Connection:
    client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False)
    client.on_socket_register_write = lambda *_: None  # so that paho writes only when we say
    if settings.transport == "websocket":
        from eap.mes.websocket import WebSocket  # few need it, and every command would wait for the import

        client.websocket = WebSocket(settings)
    if will:
        client.will_set(will.topic, will.payload, will.qos, will.retain)

    # Well above the limit on requests, so that most oversized ones still get their refusal.
    largest = min(max(2 * settings.request_bytes, 64 * 1024 * 1024), MAX_PACKET)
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
    except ssl.SSLCertVerificationError as error:
        fix = _STRICT_FIX if error.verify_code in _STRICT_CHECKS else "Check `mqtt.tls.ca` and `mqtt.host`."
        raise BrokerError(f"certificate verify failed: {error.verify_message.rstrip('.')}. {fix}") from None
    except (OSError, ValueError) as error:
        raise BrokerError(str(error)) from None
    connection = Connection(client, largest, will)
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
