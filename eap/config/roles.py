"""Roles give a tool's own ids their meaning."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, Final

from pydantic import PlainValidator, ValidationInfo

from eap.config.fields import one_of
from eap.config.problems import nearest

COUNTER_ROLES: Final = ("unit_count", "pass_count", "fail_count", "category_counts")


NAMED_STATES: Final = ("process_state", "equipment_state")
"""Roles whose value is the name from `names`. The others count by their codes."""

# The part before the dot is the topic, and these topics carry something else.
_TAKEN_KINDS: Final = {
    "state",
    "description",
    "request",
    "response",
    "trace",
    "link",
    "message",
    "stop",
    "dictionary",
    "eap",
}


Vocabulary = Mapping[str, tuple[str, ...]]
"""The words that the capabilities declare, by what they are. It is the `vocabulary` of a validation's context."""

_one_of: Final = cache(one_of)


def declared(what: str) -> PlainValidator:
    def choose(value: Any, info: ValidationInfo) -> Any:
        words = (info.context or {}).get("vocabulary", {}).get(what)
        return _one_of(words, what)(value) if words else value

    vars(choose)["declared"] = what  # for the JSON Schema
    return PlainValidator(choose)


def event_role(given: str, info: ValidationInfo) -> str:
    """A declared one, or a site's own `kind.name` that does not look like a slip for one."""
    role = given.lower().removeprefix("eap.")
    words = (info.context or {}).get("vocabulary", {})
    known, first = words.get("event role", ()), words.get("first event role", ())
    if role in known:
        return role
    well_formed = re.fullmatch(r"[a-z][a-z0-9_]{0,39}\.[a-z][a-z0-9_]{0,39}", role)
    if meant := nearest(role, first, 0.87) if well_formed else nearest(role, known, 0.6):
        raise ValueError(f"`{given}` is no event role. Did you mean `{meant}`?")
    if not well_formed or role.partition(".")[0] in _TAKEN_KINDS:
        raise ValueError(f"`{given}` is no event role. Use one like `lot.started`, or your own `kind.name`.")
    return role
