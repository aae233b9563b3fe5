"""What the commands print: results on standard output; notes, progress and errors on standard error."""

import contextlib
import json
import logging
import math
import re
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from ..io._source import log

JSON_VERSION = 1
_LONG = 3.0  # seconds between announcements of work, where there is no terminal for a spinner
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: object) -> str:
    """Text from a file, with whatever could steer a terminal spelt out."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], str(text))


class _Failure(click.ClickException):
    def format_message(self) -> str:
        return plain(self.message)


class NotSolved(_Failure):
    exit_code = 1


class BadInput(_Failure):
    exit_code = 2


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        word = "Warning" if record.levelno >= logging.WARNING else "Note"
        tell(f"{word}: {record.getMessage()}")


def tell(line: str) -> None:
    print(plain(line), file=sys.stderr)


@contextlib.contextmanager
def showing_notes() -> Iterator[None]:
    """Print what the library logs."""
    handler, level = _Notes(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


class _Work:
    """What is under way. The solver's callback is compiled in, so it cannot be handed a new one for each task."""

    task = ""
    step = ""

    def __str__(self) -> str:
        return plain(self.task + self.step)


_work = _Work()


def show_step(step: Any, width: Any) -> None:
    _work.step = f", step {int(step)}, bracket width {float(width):.1e}"


@contextlib.contextmanager
def working(task: str) -> Iterator[None]:
    """Show that `task` is under way: by a spinner on a terminal, and elsewhere by a line now and then."""
    _work.task, _work.step = task, ""
    if sys.stderr.isatty():
        columns = SpinnerColumn("line"), TextColumn("{task.fields[work]}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True, soft_wrap=True), transient=True) as progress:
            progress.add_task("", work=_work)
            yield
        return
    done = threading.Event()
    announcer = threading.Thread(target=_announce, args=[done], daemon=True)
    announcer.start()
    try:
        yield
    finally:
        done.set()
        announcer.join()


def _announce(done: threading.Event) -> None:
    said = ""
    while not done.wait(_LONG):
        if (line := f"{_work} ...") != said:
            click.echo(said := line, err=True)


def _print(table: Table) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    # A number that is cut or wrapped to fit would be misread, so the table is as wide as it needs to be.
    console = Console(highlight=False, width=10_000)
    with console.capture() as capture:
        console.print(table)
    lines = "\n".join(line.rstrip() for line in capture.get().splitlines())
    click.echo(lines.encode(encoding, "backslashreplace").decode(encoding))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[str] = ()) -> None:
    """Columns of results. Those named in `left` hold words, and the others numbers."""
    columns = (Column(Text(header), justify="left" if header in left else "right") for header in headers)
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    _print(table)


def print_facts(facts: dict[str, object], width: int | None = None) -> None:
    """Names and facts. A `width` for the names lines up the facts of several calls."""
    table = Table.grid(Column(style="bold", min_width=width), Column(), padding=(0, 2))
    for name, fact in facts.items():
        table.add_row(Text(name), Text(plain(fact)))
    _print(table)


def json_text(result: dict[str, Any]) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_finite({"version": JSON_VERSION, **result}), allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
