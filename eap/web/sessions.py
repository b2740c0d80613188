"""Who is logged in. A guesser is slowed down, and locks no account."""

import asyncio
import contextlib
import hmac
import os
import secrets
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Final

import structlog
from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from eap.config.problems import ConfigError
from eap.config.users import User, as_typed, read_users

FREE_TRIES: Final = 3
LONGEST_DELAY: Final = 2.0
MAX_WAITING: Final = 16
"""For one name from one address."""
MAX_HASHING: Final = 16
MAX_SESSIONS: Final = 50
"""Of one user. The oldest ends."""
_MAX_LANES: Final = 10_000
_FORGOTTEN_AFTER: Final = 900

log = structlog.get_logger()


class TooMany(Exception):
    pass


@dataclass
class Session:
    name: str
    user: User
    ends: float
    token: str = field(default_factory=lambda: secrets.token_urlsafe(32))
    csrf: str = field(default_factory=lambda: secrets.token_urlsafe(32))


@dataclass
class _Lane:
    """The tries for one name from one place go one at a time."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    waiting: int = 0
    failures: int = 0
    failed_at: float = 0


def known_browser(name: str, user: User) -> str:
    """A cookie for one that has logged in before. It opens nothing, but gives a lane that no guesser shares."""
    return hmac.new(user.password.encode(), name.encode(), "sha256").hexdigest()[:32]


def _lower_priority() -> None:
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 10)


def _verify(hashed: str, password: str) -> bool:
    try:
        return PasswordHasher().verify(hashed, as_typed(password))
    except (VerificationError, InvalidHashError):
        return False


class Sessions:
    def __init__(self, path: Path) -> None:
        self.path, self.is_damaged = path, False
        self._users: dict[str, User] = {}
        self._read_at: tuple[int, ...] | None = None
        self._sessions: dict[str, Session] = {}
        self._lanes: dict[tuple[str, str], _Lane] = {}
        # One at a time, and behind all else: a hash takes 64 MiB and a core.
        self._hasher = ThreadPoolExecutor(1, "log-in", _lower_priority)
        self._hashing, self._usual_seconds = 0, 0.1

    def close(self) -> None:
        self._hasher.shutdown(wait=False, cancel_futures=True)

    def users(self) -> dict[str, User]:
        """As the file is now, so that a change needs no reload."""
        try:
            stat = self.path.stat()
            version: tuple[int, ...] = (stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size)
        except OSError:
            version = ()
        if version != self._read_at:
            self._read_at = version
            try:
                self._users, self.is_damaged = read_users(self.path), False
            except (ConfigError, OSError) as error:
                log.error("nobody can log in until the users' file is mended", why=str(error))
                self._users, self.is_damaged = {}, True
            self._sessions = {
                key: each for key, each in self._sessions.items() if self._users.get(each.name) == each.user
            }
        return self._users

    def find(self, token: str) -> Session | None:
        self.users()
        session = self._sessions.get(token)
        return session if session and monotonic() < session.ends else None

    def end(self, token: str) -> None:
        self._sessions.pop(token, None)

    async def log_in(
        self, name: str, password: str, address: str, browsers: list[str], seconds: float
    ) -> Session | None:
        """Raises TooMany."""
        user = self.users().get(name := as_typed(name))
        is_known = user is not None and known_browser(name, user) in browsers
        lane = self._lane(name, "known" if is_known else address)
        if lane.waiting >= MAX_WAITING or (self._hashing >= MAX_HASHING and not is_known):
            raise TooMany
        lane.waiting += 1
        try:
            async with lane.lock:
                if lane.failures >= FREE_TRIES:
                    await asyncio.sleep(min(0.25 * 2 ** min(lane.failures - FREE_TRIES, 10), LONGEST_DELAY))
                # Counted first: one who hangs up early must not be spared the delay.
                lane.failures, lane.failed_at = lane.failures + 1, monotonic()
                if not await self._is_right(user, password) or user is None or self.users().get(name) != user:
                    return None
                lane.failures = 0
        finally:
            lane.waiting -= 1
        own = [key for key, each in self._sessions.items() if each.name == name]
        for key in own[: 1 - MAX_SESSIONS]:
            del self._sessions[key]
        session = Session(name, user, monotonic() + seconds)
        self._sessions[session.token] = session
        return session

    def _lane(self, name: str, place: str) -> _Lane:
        if len(self._lanes) >= _MAX_LANES:  # made-up names go first
            self._lanes = {
                key: each for key, each in self._lanes.items() if key[0] in self._users or each.waiting
            }
            self._lanes = dict([*self._lanes.items()][-_MAX_LANES // 2 :])
        lane = self._lanes.setdefault((name, place), _Lane())
        lane.failures *= monotonic() - lane.failed_at < _FORGOTTEN_AFTER
        return lane

    async def _is_right(self, user: User | None, password: str) -> bool:
        if user is None:  # as long as a hash would take, and without its cost
            await asyncio.sleep(self._usual_seconds * (1 + self._hashing))
            return False
        self._hashing += 1
        try:
            is_alone, began = self._hashing == 1, monotonic()
            is_right = await asyncio.get_running_loop().run_in_executor(
                self._hasher, _verify, user.password, password
            )
            self._usual_seconds = monotonic() - began if is_alone else self._usual_seconds
            return is_right
        finally:
            self._hashing -= 1
