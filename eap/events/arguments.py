"""The arguments of a request, and its refusal. Ops and flows share them."""

from typing import Any, TypeVar

import msgspec

from eap.config.problems import suggest


class Refusal(Exception):
    """`refused`. Raise it only before anything that could change a tool was sent."""


class Arguments(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    """The base of each op's arguments; alone, for an op that takes none."""


Given = TypeVar("Given", bound=Arguments)


def read_arguments(type: type[Given], given: dict[str, Any]) -> Given:
    known = type.__struct_encode_fields__
    for name in given:
        if name not in known:
            raise Refusal(f"unknown argument `{name[:80]}`. {suggest(name, known)}")
    try:
        # JSON has only texts for keys, so a slot's number comes as one.
        return msgspec.convert(given, type, str_keys=True)
    except msgspec.ValidationError as error:
        raise Refusal(f"bad arguments: {str(error)[:300]}") from None
