"""The file of `http.users`: who may log in, with which role. It holds hashes, never passwords."""

import contextlib
import fcntl
import json
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Final, Literal

from pydantic import AfterValidator

from eap.config.fields import Lower, Section
from eap.config.problems import ConfigError, Place, Problem
from eap.config.tree import read_yaml
from eap.config.validation import validate

Role = Literal["viewer", "operator", "engineer"]

MAX_PASSWORD: Final = 1024
_TAKEN: Final = ("mes",)
"""The audit trail has this for requests that come through the broker."""


def _hash(value: str) -> str:
    if not re.fullmatch(r"\$argon2(id|i|d)\$[\w$=,+/]{20,400}", value):
        raise ValueError("this is no argon2 hash. Set a password with `eap user passwd`.")
    return value


class User(Section):
    role: Annotated[Role, Lower]
    password: Annotated[str, AfterValidator(_hash)]


def name_problem(name: str) -> str | None:
    if re.fullmatch(r"\w[\w.@-]{0,63}", name) and name.lower() not in _TAKEN:
        return None
    return f"`{name[:80]}` cannot be a user's name. Use up to 64 letters, digits and . _ - @, but not `mes`."


def as_typed(text: str) -> str:
    """Keyboards differ in how they compose an accent."""
    return unicodedata.normalize("NFC", text)


def read_users(path: Path) -> dict[str, User]:
    """None, if there is no file yet. Raises ConfigError."""
    if not path.exists():
        return {}
    problems: list[Problem] = []
    tree, users = read_yaml(path, problems), {}
    for name, entry in tree.section("users").items():
        if problem := name_problem(name):
            problems.append(Problem(tree.section("users").places[name], problem))
        elif not isinstance(entry, dict):
            problems.append(
                Problem(tree.section("users").places[name], f"`{name}` needs `role` and `password`.")
            )
        elif user := validate(User, tree.section("users").section(name), problems):
            users[name] = user
    if problems:
        raise ConfigError(problems)
    return users


def doubts_about(path: Path) -> Iterator[Problem]:
    """For `eap check`. Tools are served all the same."""
    try:
        if not read_users(path):
            yield Problem(Place(str(path)), "nobody can log in yet. Add a user with `eap user add`.")
        elif path.stat().st_mode & 0o007:
            yield Problem(Place(str(path)), "anyone can read these hashes. Run `chmod 600` on it.")
    except ConfigError as error:
        yield from (
            Problem(each.place, f"{each.text} Until then nobody can log in.") for each in error.problems
        )
    except OSError as error:
        yield Problem(
            Place(str(path)), f"cannot read this file: {error.strerror}. Until then nobody can log in."
        )


@contextlib.contextmanager
def changing_users(path: Path, owner_like: Path) -> Iterator[dict[str, User]]:
    """One change at a time, and the file is never seen half written. Raises OSError or ConfigError."""
    path = path.resolve()
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        yield (users := read_users(path))
        lines = (
            f"  {json.dumps(name, ensure_ascii=False)}: {json.dumps(each.model_dump())}\n"
            for name, each in users.items()
        )
        (partial := path.with_name(f"{path.name}.partial")).unlink(missing_ok=True)
        with os.fdopen(
            os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8"
        ) as file:
            file.write("# Written by `eap user`.\nusers:\n" + "".join(lines))
            # Root makes the change, and the daemon's user must read it.
            if os.geteuid() == 0 and (
                model := next((each for each in (path, owner_like) if each.exists()), None)
            ):
                os.fchown(file.fileno(), model.stat().st_uid, model.stat().st_gid)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        os.fsync(folder)
    finally:
        os.close(folder)
