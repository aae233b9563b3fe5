"""The `jaxhom` command. Its modules import JAX only inside functions, so that help and refusals come at once."""

import atexit
import contextlib
import gc
import os
import sys
from typing import Any, TextIO

import click

from .. import __version__
from ..io._source import FileError
from ._centrality import centrality
from ._console import BadInput, showing_notes
from ._convert import convert
from ._demo import demo
from ._grammar import grammar
from ._info import info
from ._solve import solve

__all__ = ["main"]

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # importing and tracing make many objects and little garbage


def _collect_less_garbage() -> None:
    """Searching JAX's objects for cycles, on the way and again at exit, takes a tenth of a short run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _drop_unwritten(stream: TextIO) -> None:
    """Python flushes its streams at exit, and would report the same failure again."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        """Turn a failure to print, as on a full disk, into a message. Help is printed before any command is invoked."""
        try:
            return super().main(*arguments, **options)
        except OSError as error:
            with contextlib.suppress(OSError):
                BadInput(f"the output could not be written: {error.strerror or error}").show()
            for stream in (sys.stdout, sys.stderr):
                _drop_unwritten(stream)
            sys.exit(BadInput.exit_code)

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command in float64, and turn what is wrong with the input into a message."""
        is_guest = "jax" in sys.modules  # of another Python program
        if is_guest:
            sys.modules["jax"].config.update("jax_enable_x64", True)
        else:
            os.environ["JAX_ENABLE_X64"] = "1"
            _collect_less_garbage()
        try:
            with showing_notes():
                return super().invoke(ctx)
        except KeyboardInterrupt:
            if is_guest:
                raise
            click.echo("\nAborted!", err=True)
            os._exit(1)  # a normal exit would wait for the compiled program, which nothing can stop
        except (FileError, ImportError) as error:
            raise BadInput(str(error)) from None
        except MemoryError:
            raise BadInput("there is not enough memory for this input") from None
        except OSError as error:
            if error.filename is None:
                raise
            raise BadInput(f"{error.filename}: {error.strerror}") from None


@click.group(
    "jaxhom",
    cls=_Commands,
    commands=[solve, centrality, grammar, info, convert, demo],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, message="jaxhom %(version)s")
def main() -> None:
    """Find the positive solution of A x^(m-1) = b for a nonsingular M-tensor A.

    The exit status is 0 if the problem is solved, 1 if it has no accepted solution, and 2 if the call or a file is
    wrong. Results go to standard output, and notes and progress to standard error.
    """
