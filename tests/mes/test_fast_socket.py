"""Our own MQTT packets, against the bytes of the standard."""

import socket

from hypothesis import given
from hypothesis import strategies as st

from eap.mes.fast_socket import FastSocket
from eap.mes.packets import Incoming, publish_head, read_publish, subscribe


def test_the_head_of_a_publish():
    assert publish_head(b"a/b", 10, b"", 2, False) == bytes.fromhex("32 09 0003 612f62 000a")
    assert publish_head(b"a/b", 0x1234, b"\0", 313, True) == bytes.fromhex("33 c102 0003 612f62 1234 00")
    assert publish_head(b"a", 1, b"", 2_097_147, False)[:5] == bytes.fromhex("32 80808001")
    assert publish_head(b"a/b", 10, b"\0", 2, False, qos=0) == bytes.fromhex("30 08 0003 612f62 00")


def test_a_subscription():
    assert subscribe(b"a/b", 10, 1, version_5=False) == bytes.fromhex("82 08 000a 0003 612f62 01")
    assert subscribe(b"a/b", 10, 1, version_5=True) == bytes.fromhex("82 09 000a 00 0003 612f62 09")


def test_an_incoming_publish_with_every_property():
    properties = (
        "01 01  02 0000003c  26 0001 6b 0003 efbbbf  0b 8001  08 0001 72  23 0001  03 0001 74  09 0002 ff00"
    )
    body = bytes.fromhex(f"0003 612f62 000a 23 {properties} 7b7d")
    assert read_publish(0x33, body, True) == Incoming("a/b", b"{}", True, "r", b"\xff\0", 10)
    assert read_publish(0x30, b"\0\1\xff{}", False) == Incoming("\ufffd", b"{}", False, None, None, 0)


@given(st.lists(st.integers(1, 200), min_size=1))
def test_packets_cut_anywhere_are_sorted_and_an_oversized_one_is_skipped(sizes):
    for_paho = bytes.fromhex("e002 8700")
    wire = bytes.fromhex("4002 0401 30 8201") + bytes(130) + bytes.fromhex("30 ac02") + b"\x40" * 300
    wire += bytes.fromhex("4004 0402 87 00 d000 9004 0403 00 a2") + for_paho
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()) as ours,
    ):
        fast, acknowledged = FastSocket(ours), []
        with server.accept()[0] as broker:
            broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while wire:
                size = sizes[len(wire) % len(sizes)]
                broker.sendall(wire[:size])
                wire = wire[size:]
                acknowledged += fast.receive(200)
    assert acknowledged == [(0x401, 0), (0x402, 0x87), (0, 0), (0x403, 0xA2)]
    assert list(fast.publishes) == [(0x30, bytes(130))]
    assert fast.recv(1000) == for_paho
