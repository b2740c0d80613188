"""A sorter with one line of its own for each oddity."""

from eap.secs.errors import ShapeError
from eap.sim.core import Abort


def says_no(how, code):
    """As a handler's result."""
    if how == "code":
        return code
    raise Abort if how == "function 0" else ShapeError("illegal data")


def answers(tool, kind, instead):
    """`instead(item)` gives the reply, or None for the usual one."""
    usual = tool.handlers[kind]
    tool.handlers[kind] = lambda item: reply if (reply := instead(item)) is not None else usual(item)


WAYS_TO_SAY_NO = ["code", "function 0", "S9F7"]
