"""Data set transfer (stream 13), for either side. The receiver pulls."""

from collections.abc import AsyncGenerator, Awaitable, Callable
from typing import Final

from eap.secs.acks import Ack, read_ack
from eap.secs.errors import ShapeError
from eap.secs.items import U1, U4, B, Format, Item, L
from eap.secs.shapes import Id, elements, fields, read_id, read_int

Ask = Callable[[int, int, Item | None], Awaitable[Item | None]]

READ_BYTES: Final = 256 * 1024
MAX_OPEN: Final = 16
NO_CHECKPOINT: Final = 0xFFFFFFFF
OK, UNKNOWN_NAME, BAD_CHECKPOINT, TOO_MANY, NOT_OPEN, REOPEN, END, HANDLE_IN_USE = 0, 2, 3, 4, 6, 7, 8, 9
TRY_LATER: Final = 1
_MAX_FRUITLESS: Final = 3


class TransferRefused(Exception):
    def __init__(self, reply: str, ack: Ack) -> None:
        super().__init__(f"{reply} {ack}")
        self.ack = ack


async def pull(
    ask: Ask,
    handle: Item,
    name: Item,
    checkpoint: int = 0,
    read_bytes: int = READ_BYTES,
    more_may_come: Callable[[], Awaitable[bool]] | None = None,
    read_ack: Callable[[str, Item | None], Ack] = read_ack,
) -> AsyncGenerator[tuple[list[bytes], int], None]:
    """Each read's pieces (records, or one run of a stream), and the checkpoint behind them.

    Use it in `contextlib.aclosing`, so that the sender's handle is closed on an early exit too.
    With `more_may_come` the data set is still being written: that decides whether an empty read is its end.
    """
    fruitless = 0
    while True:
        opened = fields(await ask(13, 3, L(handle, name, U4(checkpoint))), 5, "S13F4", least=3)
        if not (ack := read_ack("ACKC13", opened[2])).accepted:
            raise TransferRefused("S13F4", ack)
        try:
            while ack.code == OK and fruitless < _MAX_FRUITLESS:
                _, code, position, data = fields(
                    await ask(13, 5, L(handle, U4(read_bytes))), 4, "S13F6", least=2
                )
                ack = read_ack("ACKC13", code)
                if ack.code in (OK, REOPEN):
                    checkpoint = read_int(position, "CKPNT")
                pieces = [data.data] if data.data else [each.data for each in elements(data, "FILDAT")]
                # The end comes without data by the standard, but dropping some would be worse.
                if any(pieces) and ack.code in (OK, END):
                    fruitless = 0
                    yield pieces, checkpoint
                elif ack.code != OK or more_may_come is None:
                    fruitless += 1
                elif not await more_may_come():
                    ack = Ack(ack.name, END)
        except (GeneratorExit, ShapeError):
            await ask(13, 7, L(handle))
            raise
        await ask(13, 7, L(handle))
        if ack.code == END:
            return
        if ack.code == OK:
            raise ShapeError("the sender's reads stay empty, yet do not end")
        if ack.code != REOPEN or fruitless >= _MAX_FRUITLESS:
            raise TransferRefused("S13F6", ack)


class Offers:
    """The sender's side, for stream-type data sets in memory. Names are compared as bytes."""

    def __init__(self) -> None:
        self.data: dict[bytes, bytes] = {}
        self.on_read: Callable[[bytes, bool], object] = lambda name, finished: None
        """Called at each read, and with True when a data set is closed after its end."""
        self._open: dict[Id, tuple[bytes, int]] = {}

    def on_open(self, item: Item | None) -> Item:
        handle_item, name, checkpoint_item = fields(item, 3, "S13F3")
        handle, checkpoint = read_id(handle_item, "HANDLE"), read_int(checkpoint_item, "CKPNT")
        faults = {
            UNKNOWN_NAME: name.data not in self.data,
            BAD_CHECKPOINT: not 0 <= checkpoint <= len(self.data.get(name.data, b"")),
            HANDLE_IN_USE: handle in self._open,
            TOO_MANY: len(self._open) >= MAX_OPEN,
        }
        code = next((code for code, found in faults.items() if found), OK)
        if code == OK:
            self._open[handle] = (name.data, checkpoint)
        return L(handle_item, name, B(code), U1(0), U4(0))

    def on_read_request(self, item: Item | None) -> Item:
        handle_item, length = fields(item, 2, "S13F5")
        handle, wanted = read_id(handle_item, "HANDLE"), read_int(length, "READLN")
        name, at = self._open.get(handle, (b"", 0))
        if handle not in self._open or name not in self.data:
            return L(handle_item, B(NOT_OPEN), U4(NO_CHECKPOINT), L())
        piece = self.data[name][at : at + (min(wanted, READ_BYTES) if wanted > 0 else READ_BYTES)]
        self._open[handle] = (name, at + len(piece))
        self.on_read(name, False)
        if not piece:
            return L(handle_item, B(END), U4(NO_CHECKPOINT), L())
        return L(handle_item, B(OK), U4(at + len(piece)), L(Item(Format.B, piece)))

    def on_close(self, item: Item | None) -> Item:
        (handle_item,) = fields(item, 1, "S13F7")
        opened = self._open.pop(read_id(handle_item, "HANDLE"), None)
        if opened and opened[0] in self.data and opened[1] == len(self.data[opened[0]]):
            self.on_read(opened[0], True)
        return L(handle_item, B(OK if opened else NOT_OPEN))

    def on_reset(self, item: Item | None) -> None:
        self._open.clear()
