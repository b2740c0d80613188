"""Writing tool files by hand, since no YAML library writes comments. Any text comes out as text."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any, Final

from eap.config.ids import slip_in
from eap.events.dictionary import tidy

_PLAIN: Final = re.compile(r"[A-Za-z_][A-Za-z0-9_./-]*")
_KEYWORDS: Final = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}


def scalar(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(scalar, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key}: {scalar(each)}' for key, each in value.items())}}}"
    if not isinstance(value, str):
        return json.dumps(value)
    if _PLAIN.fullmatch(value) and value.lower() not in _KEYWORDS and not slip_in(value):
        return value
    return json.dumps(value, ensure_ascii=False) if value.isprintable() else _escaped(value)


def _escaped(text: str) -> str:
    return '"' + "".join(char if char.isalnum() else f"\\U{ord(char):08x}" for char in text) + '"'


def comment(text: str, indent: str = "") -> str:
    return f"{indent}# {tidy(text)}"


def entry(name: str, keys: Mapping[str, Any], note: str = "", role: str | None = None) -> Iterable[str]:
    """One entry of a section. A suggested role gets a line of its own, so that removing its # is all it takes."""
    keys = {key: value for key, value in keys.items() if value not in (None, "", [])}
    remark = f"  {comment(note)}" if note else ""
    if role is None:
        return [f"  {scalar(name)}: {scalar(keys)}{remark}"]
    lines = [f"    {key}: {scalar(value)}" for key, value in keys.items()]
    return [f"  {scalar(name)}:{remark}", *lines, f"    # role: {role}"]
