"""One call of a hook. It runs on its plug-in's own thread, and what it leaves behind is taken over afterwards."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from typing import Any, Final

import msgspec

from eap.plugin import Response, checked_name

MAX_STATE_BYTES: Final = 64 * 1024
MAX_EVENT_BYTES: Final = 64 * 1024
MAX_EVENTS: Final = 100
MAX_REQUESTS: Final = 100

Send = Callable[[int, str, str, dict[str, Any]], Coroutine[Any, Any, Response]]
"""From the request's number within this call, its target, op and arguments."""


class PluginThread:
    """So that even a hook that blocks keeps no acknowledge waiting."""

    def __init__(self, name: str) -> None:
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._serve, name=f"plug-in {name}", daemon=True).start()

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop):
            self._loop.run_forever()

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)

    async def run(self, hook: Callable[[], Awaitable[Any]], seconds: float) -> Any:
        async def guarded() -> tuple[Any, BaseException | None]:
            try:
                return await hook(), None
            except BaseException as error:  # even sys.exit() must end only this call
                return None, error

        running = asyncio.wrap_future(asyncio.run_coroutine_threadsafe(guarded(), self._loop))
        try:
            result, error = await asyncio.wait_for(running, seconds)
        except TimeoutError:
            raise TimeoutError(f"it took more than its `timeout` of {seconds:g} s") from None
        if error is not None:
            raise error if isinstance(error, Exception) else RuntimeError(f"it raised {error!r}")
        return result


class HookCall:
    """The `Tool` that a hook gets."""

    def __init__(self, id: str, saved: bytes, send: Send) -> None:
        self.id = id
        self.state: dict[str, Any] = msgspec.json.decode(saved)
        self.events: list[tuple[str, bytes]] = []
        self.requests = 0
        self.is_over = False
        self._before, self._send, self._daemon = saved, send, asyncio.get_running_loop()

    def publish(self, name: str, /, **data: Any) -> None:
        if data.keys() & {"tool", "plugin"} or not isinstance(data.get("lot"), str | None):
            raise ValueError("an event's `tool` and `plugin` are filled in, and its `lot` is a text or None")
        if name == "failed":
            raise ValueError("`eap.plugin.failed` is eap's own event. Take another name")
        encoded = msgspec.json.encode(data)
        if len(encoded) > MAX_EVENT_BYTES or len(self.events) >= MAX_EVENTS:
            raise ValueError(f"a call may publish {MAX_EVENTS} events, of up to {MAX_EVENT_BYTES:,} bytes")
        self.events.append((checked_name(name), encoded))

    async def request(
        self, op: str, arguments: Mapping[str, Any] | None = None, *, to: str | None = None
    ) -> Response:
        given = msgspec.json.decode(msgspec.json.encode(dict(arguments or {})))
        if self.is_over or self.requests >= MAX_REQUESTS:
            return Response(
                "refused", None, f"a hook may send {MAX_REQUESTS} requests, and only while it runs"
            )
        self.requests += 1
        sending = self._send(self.requests, str(to or self.id), str(op), given)
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(sending, self._daemon))

    def merged_into(self, current: bytes) -> bytes:
        """Key by key, since another hook may have ended meanwhile."""
        before, state = msgspec.json.decode(self._before), msgspec.json.decode(current)
        after = msgspec.json.decode(msgspec.json.encode(self.state), type=dict[str, Any])
        state = {key: value for key, value in state.items() if key in after or key not in before}
        state |= {key: value for key, value in after.items() if key not in before or before[key] != value}
        if len(merged := msgspec.json.encode(state)) > MAX_STATE_BYTES:
            raise ValueError(f"`state` has {len(merged):,} bytes; the limit is {MAX_STATE_BYTES:,}")
        return merged
