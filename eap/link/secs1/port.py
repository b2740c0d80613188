"""A serial port whose driver may hang: all but reading and writing happens off the event loop."""

import asyncio
import contextlib
import errno
import fcntl
import os
import termios
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Final

import serial
from serial_asyncio import SerialTransport

from eap.link.errors import PortFailed

_FIXES: Final = {
    errno.ENOENT: "Is the adapter plugged in? A name under /dev/serial/by-id stays the same when it is put back.",
    errno.EACCES: "Add the daemon's user to the port's group, mostly dialout.",
    errno.EPERM: "Allow it with DeviceAllow= in the systemd unit.",
    errno.EBUSY: "Another program has it open.",
    errno.EAGAIN: "Another program, or another tool file, has it open.",
}


class Descriptor:
    """An open port, as pyserial-asyncio uses it.

    A `serial.Serial` would be set up, drained and closed on the event loop, and reads by `select`, which
    fails once a process has over 1,024 files open.
    """

    def __init__(self, fd: int, close: Callable[[], None]) -> None:
        self._fd, self.close = fd, close

    def fileno(self) -> int:
        return self._fd

    def read(self, size: int) -> bytes:
        try:
            if data := os.read(self._fd, size):
                return data
        except BlockingIOError:
            return b""
        except OSError as error:
            raise serial.SerialException(f"{error.strerror}. Was the adapter pulled?") from None
        raise serial.SerialException("it was hung up. Was the adapter pulled?")

    def write(self, data: bytes) -> int:
        try:
            return os.write(self._fd, data)
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)  # the next read, or T2, reports it

    def flush(self) -> None:
        pass

    def attach(self, protocol: asyncio.Protocol) -> None:
        SerialTransport(asyncio.get_running_loop(), protocol, self)  # type: ignore[no-untyped-call]


class SerialPort:
    def __init__(self, device: Path, baud: int) -> None:
        self._device, self._baud = device, baud
        self._free = threading.Lock()
        """Held from the start of an open to the end of its close, so a hung driver costs one thread."""

    async def open(self, seconds: float) -> Descriptor:
        """Raises PortFailed."""
        opened: Future[Any] = Future()
        threading.Thread(target=self._open, args=(opened, seconds / 2), name="serial", daemon=True).start()
        try:
            async with asyncio.timeout(seconds):
                port = await asyncio.wrap_future(opened)
        except BaseException as error:
            opened.add_done_callback(lambda _: self._close_unwanted(opened))
            if isinstance(error, TimeoutError):
                raise self._hung() from None
            raise
        return Descriptor(port.fileno(), lambda: self._close_later(port))

    def _hung(self) -> PortFailed:
        return PortFailed(f"the driver of {self._device} does not answer. Pull the adapter and put it back.")

    def _open(self, opened: Future[Any], seconds: float) -> None:
        if not opened.set_running_or_notify_cancel():
            return
        if not self._free.acquire(timeout=seconds):
            opened.set_exception(self._hung())
            return
        try:
            port = serial.Serial(str(self._device), self._baud, timeout=0, exclusive=True)
            # pyserial's lock is only advisory. A driver without this one must still be served.
            with contextlib.suppress(OSError):
                fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
            opened.set_result(port)
        except (OSError, ValueError, termios.error) as error:
            self._free.release()
            code = getattr(error, "errno", None) or 0
            fix = _FIXES.get(code, "Is it a serial port that takes this baud rate?")
            cause = os.strerror(code) if code else error
            opened.set_exception(PortFailed(f"cannot open {self._device}: {cause}. {fix}"))

    def _close_unwanted(self, opened: Future[Any]) -> None:
        if not opened.cancelled() and opened.exception() is None:
            self._close_later(opened.result())

    def _close_later(self, port: Any) -> None:
        def close() -> None:
            # Or the kernel would wait 30 s for bytes that a stalled port never sends.
            with contextlib.suppress(OSError, termios.error):
                if port.out_waiting:
                    port.reset_output_buffer()
            with contextlib.suppress(OSError):
                fcntl.ioctl(port.fileno(), termios.TIOCNXCL)  # on a pty it would outlast the close
            with contextlib.suppress(OSError):
                port.close()
            self._free.release()

        threading.Thread(target=close, name="serial", daemon=True).start()
