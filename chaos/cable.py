"""A TCP proxy on loopback that can be cut, go dead, or trickle."""

import asyncio
import contextlib
import socket

HOST = "127.0.0.1"


def reserve_port(stack):
    """For a process that we kill: bound but not listening, so that nobody else is given it meanwhile."""
    holder = stack.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind((HOST, 0))
    return holder.getsockname()[1]


class Cable:
    def __init__(self, target):
        self._target = target
        self.plugged, self.trickles = True, False
        self.connections = 0
        self._live, self._dead = set(), set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, HOST, 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()

    @contextlib.asynccontextmanager
    async def through(self, make_proxy):
        """With one more proxy behind this one. The connection is cut as that comes, and as it goes."""
        direct = self._target
        async with make_proxy(direct) as proxy:
            try:
                self._target = proxy.port
                self.cut()
                yield proxy
            finally:
                self._target = direct
                self.cut()

    def cut(self):
        self.go_dead()
        self.drop_dead()

    def go_dead(self):
        """The connections of this moment carry nothing more, not even their close. New ones work."""
        self._dead |= self._live
        self._live = set()

    def drop_dead(self):
        while self._dead:
            self._dead.pop().transport.abort()

    async def _serve(self, reader, near):
        far = None
        with contextlib.suppress(OSError, asyncio.CancelledError):
            if self.plugged:
                far_reader, far = await asyncio.open_connection(HOST, self._target)
            if far and self.plugged:
                self.connections += 1
                self._live |= {near, far}
                await asyncio.gather(self._carry(reader, far), self._carry(far_reader, near))
        for each in filter(None, (near, far)):
            self._live.discard(each)
            each.close()

    async def _carry(self, reader, writer):
        with contextlib.suppress(OSError):
            while data := await reader.read(3 if self.trickles else 1 << 18):
                if writer in self._live and not writer.is_closing():
                    writer.write(data)
                    await (asyncio.sleep(0.001) if self.trickles else writer.drain())
        if writer in self._live:
            writer.close()
