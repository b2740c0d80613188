"""HSMS frames: four length bytes, a ten-byte header, and a body."""

import struct
from enum import IntEnum
from typing import Final

from eap.secs.message import Message

HEADER_SIZE: Final = 10
PREFIX: Final = struct.Struct(">IHBBBBI")
"""Length, session id, header bytes 2 and 3, PType, SType, system bytes."""

ANY_SESSION: Final = 0xFFFF


class SType(IntEnum):
    DATA = 0
    SELECT_REQ = 1
    SELECT_RSP = 2
    DESELECT_REQ = 3
    DESELECT_RSP = 4
    LINKTEST_REQ = 5
    LINKTEST_RSP = 6
    REJECT_REQ = 7
    SEPARATE_REQ = 9


class SelectStatus(IntEnum):
    ACCEPTED = 0
    ALREADY_ACTIVE = 1
    NOT_READY = 2
    CONNECTIONS_EXHAUSTED = 3


class RejectReason(IntEnum):
    STYPE_NOT_SUPPORTED = 1
    PTYPE_NOT_SUPPORTED = 2
    TRANSACTION_NOT_OPEN = 3
    NOT_SELECTED = 4


def spell(codes: type[IntEnum], code: int) -> str:
    names = {each.value: each.name.lower().replace("_", " ") for each in codes}
    return f"{code}, {names[code]}" if code in names else str(code)


def data_frame(message: Message) -> bytes:
    return (HEADER_SIZE + len(message.body)).to_bytes(4) + message.header + message.body


def control_frame(
    stype: SType, system: int, session: int = ANY_SESSION, byte2: int = 0, byte3: int = 0
) -> bytes:
    return PREFIX.pack(HEADER_SIZE, session, byte2, byte3, 0, stype, system)
