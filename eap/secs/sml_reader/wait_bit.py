"""The ways in which the line of a header says whether a reply is wanted."""

import re
from typing import Final

_VALUES: Final = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "on", "set", "w"), True),
    **dict.fromkeys(("0", "false", "f", "no", "n", "off", "clear"), False),
}
_NAME: Final = r"w(?:ait)?(?:[-_ ]?bit)?|reply[-_ ]?(?:expected|required)|(?:need|expect)s?[-_ ]?reply"
_WORDS: Final = "|".join(_VALUES)
# In order: a stated value goes before the bare W in it.
_STATED: Final = re.compile(
    rf"""[\[(]?(?<![\w-])(?:{_NAME})['"]? ?(?:=|[:(\[ ](?= ?['"]?(?:{_WORDS})\b)) ?"""
    r"""['"]?(?P<value>\w*)['"]?[\])]?""",
    re.I,
)
_DENIED: Final = re.compile(
    r"[\[(]?(?<![\w-])(?:(?:no|not|without)[-_ ]?(?:w|wait|w[-_ ]?bit)|nw|!w)\b[\])]?", re.I
)
_FIRST: Final = re.compile(r"^[ ,:_-]*+(?:\[W\]|\(W\)|<W>|W(?:ait|[-_ ]?bit)?(?= ?[.<>]? ?$)|W(?!\w))", re.I)
_LATER: Final = re.compile(r"(?<![^\s,])(?<![0-9] )(?:\[W\]|\(W\)|W(?![^\s,.>]))")


def take_wait(rest: str) -> tuple[bool | None, str, str | None]:
    """From what follows SxFy: the W bit if it is given, the rest without it, and what was not understood."""
    rest = re.sub(r"\s+", " ", rest)
    for pattern in (_STATED, _DENIED, _FIRST, _LATER):
        if found := pattern.search(rest):
            wait = _VALUES.get(found["value"].lower()) if pattern is _STATED else pattern is not _DENIED
            fault = None if wait is not None else f"{found[0][:40]!a} is no W bit; write W, or nothing"
            return bool(wait), (rest[: found.start()] + rest[found.end() :]).lstrip(" ,"), fault
    return None, rest, None
