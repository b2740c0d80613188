"""What each role may ask. The tool's `allow` comes on top of this."""

from collections.abc import Collection
from typing import Any, Final

from eap.config.users import Role

_OPERATORS: Final = ("lot_request", "lot_end", "hold", "material", "e10_set", "e10_clear")
_OPERATORS_IN_A_CELL: Final = ("pause", "stop", "identify", "material")
_FOR_MOUNTING: Final = {"material", "kind", "keep_kind", "mounted"}
_NOT_ONLY_READING: Final = ("replay", "recipe_upload", "table_fetch")
"""They move no machine, but publish or store something."""


def may(role: Role, op: str, reading_ops: Collection[str], *, is_cell: bool) -> bool:
    if role == "engineer" or (op in reading_ops and op not in _NOT_ONLY_READING):
        return True
    return role == "operator" and op in (_OPERATORS_IN_A_CELL if is_cell else _OPERATORS)


def as_permitted(role: Role, op: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """An operator may say of which kind a new material is, but not make a wire an epoxy."""
    return arguments | {"keep_kind": True} if (role, op) == ("operator", "material") else arguments


def objection(
    role: Role, op: str, arguments: dict[str, Any], reading_ops: Collection[str], *, is_cell: bool
) -> str | None:
    if not may(role, op, reading_ops, is_cell=is_cell):
        return f"the role {role} may not ask for `{op[:80]}`."
    mounts_only = arguments.keys() - {"id"} <= _FOR_MOUNTING and isinstance(arguments.get("mounted"), bool)
    if role == "operator" and op == "material" and not mounts_only:
        return "an operator may mount a material or take it off, but not change its usage or its times."
    return None
