"""A request's JSON, read strictly."""

import hashlib
import json
import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Final

import msgspec

from eap.events.model import read_moment

MAX_DEPTH: Final = 32
MAX_ID_LENGTH: Final = 200
KEPT_OF_OVERSIZED: Final = 4096

_ID_AT_THE_START: Final = re.compile(rb'(?:\xef\xbb\xbf)?\s*\{\s*"id"\s*:\s*"([ !#-\[\]-~]{1,200})"')


class RequestBody(msgspec.Struct):
    id: str | int | None = None
    arguments: dict[str, Any] = {}
    expires: datetime | None = None
    digest: str | None = None
    """None if the request is unreadable: then it does not use up its id."""
    problem: str | None = None

    def expired(self) -> str | None:
        if self.expires is None or self.expires > datetime.now(UTC):
            return None
        return f"it expired at {self.expires.isoformat()}"


def read_request(
    op: str,
    payload: bytes,
    max_bytes: int,
    takes_expires: Callable[[str, dict[str, Any]], bool] | None = None,
) -> RequestBody:
    try:
        if len(payload) > max_bytes:
            raise ValueError(
                f"it has {len(payload):,} bytes; the limit is {max_bytes:,} (`mqtt.request_bytes`)"
            )
        body = json.loads(
            payload.decode("utf-8-sig"),
            object_pairs_hook=_object,
            parse_constant=_finite,
            parse_float=_finite,
        )
        if not isinstance(body, dict):
            raise ValueError('it must be an object, like {"id": "r1"}')
        _check_depth(body)
        msgspec.json.encode(body)  # refuses half of a surrogate pair
    except (ValueError, RecursionError) as error:
        cause = f"it nests deeper than {MAX_DEPTH} levels" if isinstance(error, RecursionError) else error
        # The id, if it comes first, so that the sender can still match the refusal.
        found = _ID_AT_THE_START.match(payload)
        return RequestBody(
            found[1].decode() if found else None, problem=f"the request is no usable JSON: {cause}"
        )
    id = body.pop("id", None)
    expires = None if takes_expires and takes_expires(op, body) else body.pop("expires", None)
    if type(id) not in (str, int) or not 0 < len(str(id)) <= MAX_ID_LENGTH:
        return RequestBody(
            problem=f"a request needs an `id`: a text of 1 to {MAX_ID_LENGTH} characters, used once"
        )
    parsed = RequestBody(
        id, body, digest=hashlib.sha256(msgspec.json.encode([op, body], order="sorted")).hexdigest()
    )
    if expires is not None:
        parsed.expires = read_moment(expires)
        if parsed.expires is None:
            parsed.problem = "`expires` must be a time with its offset, like 2030-01-02T03:04:05Z"
    return parsed


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) != len(pairs):
        raise ValueError("a key is repeated, and we will not guess which one is meant")
    return found


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text[:40]} is no finite number")
    return number


def _check_depth(body: dict[str, Any]) -> None:
    layer: list[Any] = [body]
    for _ in range(MAX_DEPTH):
        inner = (each for one in layer for each in (one.values() if isinstance(one, dict) else one))
        layer = [each for each in inner if isinstance(each, dict | list)]
    if layer:
        raise RecursionError
