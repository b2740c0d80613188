"""`eap user`"""

import contextlib
import sys
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Final

import typer
from argon2 import PasswordHasher

from eap.cli.common import StationFile, clear_errors
from eap.config.problems import suggest
from eap.config.station import load_station
from eap.config.users import MAX_PASSWORD, User, as_typed, changing_users, name_problem, read_users
from eap.reports.periods import BadQuestion

_SHORT: Final = 8

user = typer.Typer(
    no_args_is_help=True, help="Add, list, change or remove the people who may log in to the console."
)


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    ENGINEER = "engineer"


Name = Annotated[str, typer.Argument(metavar="NAME")]
FromStdin = Annotated[bool, typer.Option("--password-stdin", help="Read the password from standard input.")]


def _paths(station_file: Path) -> tuple[Path, Path]:
    """The users' file, and the store's folder, whose owner is the daemon's user."""
    station = load_station(station_file, "http", "store")
    if station.http is None or station.http.users is None:
        raise BadQuestion(f"{station_file} has no `http.users`. Add `http: {{users: users.yaml}}`.")
    return station.http.users, station.store.path.parent


@contextlib.contextmanager
def _changing(station_file: Path) -> Iterator[dict[str, User]]:
    path, store_folder = _paths(station_file)
    try:
        with changing_users(path, store_folder) as users:
            yield users
    except OSError as error:
        raise BadQuestion(f"cannot write {path}: {error.strerror}.") from None


def _new_hash(from_stdin: bool) -> str:
    if from_stdin:
        try:
            password = sys.stdin.buffer.readline(4 * MAX_PASSWORD + 8).decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise BadQuestion("the password is not UTF-8.") from None
    else:
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    if not 0 < len(password) <= MAX_PASSWORD:
        raise BadQuestion(f"a password has 1 to {MAX_PASSWORD:,} characters.")
    if len(password) < _SHORT:
        typer.echo(f"Warning: a password of under {_SHORT} characters is easy to guess.", err=True)
    return PasswordHasher().hash(as_typed(password))


def _known(name: str, users: dict[str, User]) -> str:
    if (name := as_typed(name)) not in users:
        raise BadQuestion(f"there is no user `{name}`. {suggest(name, users)}")
    return name


@user.command()
def add(
    station_file: StationFile,
    name: Name,
    role: Annotated[Role, typer.Option(case_sensitive=False)],
    password_stdin: FromStdin = False,
) -> None:
    """A viewer reads, an operator runs lots and holds, and an engineer does all that the tools allow."""
    with clear_errors():
        if problem := name_problem(name := as_typed(name)):
            raise BadQuestion(problem)
        _paths(station_file)
        hashed = _new_hash(password_stdin)
        with _changing(station_file) as users:
            if same := next((each for each in users if each.casefold() == name.casefold()), None):
                raise BadQuestion(f"there is a user `{same}` already. See `eap user passwd` and `remove`.")
            users[name] = User(role=role.value, password=hashed)
    typer.echo(f"Added {name}, as {role.value}.")


@user.command("list")
def list_users(station_file: StationFile) -> None:
    """Each name, with its role."""
    with clear_errors():
        for name, each in sorted(read_users(_paths(station_file)[0]).items()):
            typer.echo(f"{name:<24} {each.role}")


@user.command()
def passwd(station_file: StationFile, name: Name, password_stdin: FromStdin = False) -> None:
    """Set a new password. It ends that user's log-ins."""
    with clear_errors():
        _known(name, read_users(_paths(station_file)[0]))
        hashed = _new_hash(password_stdin)
        with _changing(station_file) as users:
            users[name] = User(role=users[name := _known(name, users)].role, password=hashed)
    typer.echo(f"Changed the password of {name}.")


@user.command()
def remove(station_file: StationFile, name: Name) -> None:
    """It ends that user's log-ins."""
    with clear_errors(), _changing(station_file) as users:
        del users[_known(name, users)]
    typer.echo(f"Removed {name}.")
