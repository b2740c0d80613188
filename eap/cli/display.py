"""Figures and progress on a terminal."""

import contextlib
from collections.abc import Callable, Iterable, Iterator

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text


def terminal() -> Console:
    """Into a pipe or a file, no line is folded."""
    console = Console(highlight=False, markup=False, emoji=False)
    return console if console.is_terminal else Console(highlight=False, markup=False, emoji=False, width=1000)


def plain(value: object, style: str = "") -> Text:
    """A tool's text must not be able to drive the terminal."""
    text = "-" if value is None else str(value)
    return Text("".join(char if char.isprintable() else "\ufffd" for char in text), style)


def table(title: str, heads: Iterable[str], rows: Iterable[Iterable[object]]) -> Table:
    """A head that starts with `>` is aligned right."""
    found = Table(title=plain(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for head in heads:
        found.add_column(head.lstrip(">"), justify="right" if head[0] == ">" else "left", overflow="fold")
    for row in rows:
        found.add_row(*(each if isinstance(each, Text) else plain(each) for each in row))
    return found


def duration(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    if seconds < 60:
        return f"{seconds:.1f} s" if seconds else "0"
    return f"{seconds / 60:.1f} min" if seconds < 3600 else f"{seconds / 3600:.2f} h"


def percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.1%}"


def size(count: int) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"


@contextlib.contextmanager
def progress(doing: str) -> Iterator[Callable[[int, int], None]]:
    """On standard error: a bar on a terminal, else a line for each tenth."""
    console = Console(stderr=True)
    tenths = 0

    def show(done: int, total: int) -> None:
        nonlocal tenths
        bar.update(task, completed=done, total=total)
        if not console.is_terminal and tenths < 10 * done // max(total, 1) < 10:
            tenths = 10 * done // total
            console.print(f"{doing}: {tenths}0%")

    quiet = not console.is_terminal
    with Progress(console=console, transient=True, disable=quiet, redirect_stdout=False) as bar:
        task = bar.add_task(doing, total=None)
        yield show
