import asyncio
import os
import socket

_next_port = 0


async def until(condition, seconds=20):
    """The first true value of `condition()`."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + seconds
    while not (value := condition()):
        assert loop.time() < deadline, f"still false after {seconds} s"
        await asyncio.sleep(0.005)
    return value


def free_port():
    """Below the range of outgoing connections, and apart for each test process, so it stays free."""
    global _next_port
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    for _ in range(1000):
        _next_port += 1
        port = 12000 + worker % 16 * 1000 + (os.getpid() * 37 + _next_port) % 1000
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port
    raise AssertionError("no free port")
