"""Our own two MQTT packets, against the bytes of the standard."""

import socket

from hypothesis import given
from hypothesis import strategies as st

from eap.mes.fast_socket import FastSocket, publish_head


def test_the_head_of_a_publish():
    assert publish_head(b"a/b", 10, b"", 2, False) == bytes.fromhex("32 09 0003 612f62 000a")
    assert publish_head(b"a/b", 0x1234, b"\0", 313, True) == bytes.fromhex("33 c102 0003 612f62 1234 00")
    assert publish_head(b"a", 1, b"", 2_097_147, False)[:5] == bytes.fromhex("32 80808001")


@given(st.lists(st.integers(1, 200), min_size=1))
def test_packets_cut_anywhere_are_sorted_and_an_oversized_one_is_skipped(sizes):
    for_paho = bytes.fromhex("30 8201") + bytes(130) + bytes.fromhex("d000")
    wire = bytes.fromhex("4002 0401") + for_paho[:-2] + bytes.fromhex("30 ac02") + b"\x40" * 300
    wire += bytes.fromhex("4004 0402 87 00") + for_paho[-2:]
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
    assert acknowledged == [(0x401, 0), (0x402, 0x87)]
    assert fast.recv(1000) == for_paho
