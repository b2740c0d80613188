"""A simulated tester's data sets. One may still grow while the host reads it."""

from typing import Final, Protocol

from eap.secs.datasets import BAD_CHECKPOINT, END, HANDLE_IN_USE, NO_CHECKPOINT, NOT_OPEN, OK, UNKNOWN_NAME
from eap.secs.items import U1, U4, B, Format, Item, L
from eap.secs.shapes import Id, fields, read_id, read_int
from eap.sim.core import Core

_MOST: Final = 1024 * 1024


class Content(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, span: slice, /) -> bytes | bytearray: ...


class Datalogs:
    def __init__(self, core: Core) -> None:
        self.data: dict[bytes, Content] = {}
        self.growing: set[bytes] = set()
        self.unread: set[bytes] = set()
        """Unbuffered ones, which the next test would overwrite."""
        self.most = _MOST
        """Bytes per read. Like a real stream, a read may end inside a record."""
        self._open: dict[Id, tuple[bytes, int]] = {}
        core.handlers |= {
            (13, 3): self._on_open,
            (13, 5): self._on_read,
            (13, 7): self._on_close,
            (13, 9): lambda _: self._open.clear(),
        }

    def _on_open(self, item: Item | None) -> Item:
        handle_item, name, position = fields(item, 3, "S13F3")
        handle, checkpoint = read_id(handle_item, "HANDLE"), read_int(position, "CKPNT")
        if name.data not in self.data:
            code = UNKNOWN_NAME
        elif handle in self._open:
            code = HANDLE_IN_USE
        elif checkpoint > len(self.data[name.data]):
            code = BAD_CHECKPOINT
        else:
            code, self._open[handle] = OK, (name.data, checkpoint)
        return L(handle_item, name, B(code), U1(0), U4(0))

    def _on_read(self, item: Item | None) -> Item:
        handle_item, length = fields(item, 2, "S13F5")
        handle = read_id(handle_item, "HANDLE")
        if handle not in self._open:
            return L(handle_item, B(NOT_OPEN), U4(NO_CHECKPOINT), L())
        name, at = self._open[handle]
        piece = bytes(self.data[name][at : at + min(read_int(length, "READLN") or _MOST, self.most)])
        if not piece and name not in self.growing:
            return L(handle_item, B(END), U4(NO_CHECKPOINT), L())
        self._open[handle] = (name, at + len(piece))
        return L(handle_item, B(OK), U4(at + len(piece)), L(Item(Format.B, piece)))

    def _on_close(self, item: Item | None) -> Item:
        (handle_item,) = fields(item, 1, "S13F7")
        opened = self._open.pop(read_id(handle_item, "HANDLE"), None)
        if opened and opened[0] not in self.growing and opened[1] == len(self.data[opened[0]]):
            self.unread.discard(opened[0])
        return L(handle_item, B(OK if opened else NOT_OPEN))
