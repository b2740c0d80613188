"""One call of a hook. It runs on its plug-in's own thread, and what it leaves behind is taken over afterwards."""

import asyncio
import contextlib
import math
import threading
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from typing import Any, Final

import msgspec

from eap.plugin import Response, checked_name
from eap.station.plugins.loading import text_of

MAX_STATE_BYTES: Final = 64 * 1024
MAX_EVENT_BYTES: Final = 64 * 1024
MAX_EVENTS: Final = 100
MAX_REQUESTS: Final = 100

Send = Callable[[int, str, str, dict[str, Any]], Coroutine[Any, Any, Response]]
"""From the request's number within this call, its target, op and arguments."""


class PluginThread:
    """So that even a hook that blocks keeps no acknowledge waiting."""

    def __init__(self, name: str) -> None:
        self._loop, self._stopped = asyncio.new_event_loop(), False
        threading.Thread(target=self._serve, name=f"plug-in {name}", daemon=True).start()

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop):
            while not self._stopped:
                with contextlib.suppress(SystemExit, KeyboardInterrupt):  # from a task that a hook has made
                    self._loop.run_forever()

    def stop(self) -> None:
        def end() -> None:
            self._stopped = True
            self._loop.stop()

        self._loop.call_soon_threadsafe(end)

    async def run(self, hook: Callable[[], Awaitable[Any]], seconds: float, *, can_wait: bool) -> Any:
        """With `can_wait`, the seconds count from when no other hook blocks the thread."""

        daemon, begun = asyncio.get_running_loop(), asyncio.Event()

        async def guarded() -> tuple[Any, BaseException | None]:
            try:
                await asyncio.sleep(0)  # so that one which has timed out in the queue never begins
                daemon.call_soon_threadsafe(begun.set)
                return await hook(), None
            except BaseException as error:  # even sys.exit() must end only this call
                return None, error

        running = asyncio.wrap_future(asyncio.run_coroutine_threadsafe(guarded(), self._loop))
        try:
            if can_wait:
                await begun.wait()
            result, error = await asyncio.wait_for(running, seconds)
        except TimeoutError:
            raise TimeoutError(f"it took more than its `timeout` of {seconds:g} s") from None
        finally:
            running.cancel()
        if error is not None:
            raise (
                error
                if isinstance(error, Exception)
                else RuntimeError(f"it raised {type(error).__name__}({text_of(error)})")
            )
        return result


def _check_json(value: object, place: str, keys: type | tuple[type, ...]) -> None:
    """Anything else would come back as something else."""
    if isinstance(value, dict):
        for key, each in value.items():
            if not isinstance(key, keys):
                raise TypeError(f"{place} has the key {key!r}. JSON has only texts as keys")
            _check_json(each, f"{place}[{key!r}]", keys)
    elif isinstance(value, list | tuple):
        for each in value:
            _check_json(each, place, keys)
    elif not isinstance(value, str | int | float | None) or (
        isinstance(value, float) and not math.isfinite(value)
    ):
        raise TypeError(f"{place} has {value!r:.60}, which does not fit JSON")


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
        _check_json(data, "the event", (str, int))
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
        _check_json(self.state, "`state`", str)
        before, state = msgspec.json.decode(self._before), msgspec.json.decode(current)
        after = msgspec.json.decode(msgspec.json.encode(self.state), type=dict[str, Any])
        state = {key: value for key, value in state.items() if key in after or key not in before}
        state |= {key: value for key, value in after.items() if key not in before or before[key] != value}
        if len(merged := msgspec.json.encode(state)) > MAX_STATE_BYTES:
            raise ValueError(f"`state` has {len(merged):,} bytes; the limit is {MAX_STATE_BYTES:,}")
        return merged
