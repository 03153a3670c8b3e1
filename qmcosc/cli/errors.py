"""How a command ends: each fault as one message and an exit status, and warnings on stderr."""

import errno
import io
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

import click

from qmcosc._errors import InputError, InputTypeError
from qmcosc._version import __version__
from qmcosc.cli.arguments import check_values_given

FAILED, BAD_INPUT, OUR_FAULT, INTERRUPTED = 1, 2, 70, 130
_BAD_PATH = {
    errno.ENOENT,
    errno.EISDIR,
    errno.ENOTDIR,
    errno.EEXIST,
    errno.EACCES,
    errno.EPERM,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.EROFS,
}
_OPTIONAL = ("matplotlib", "mpi4py", "distributed", "dask", "gvar", "pyerrors")
_CLICKS_OWN = (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError)


def on_terminal() -> bool:
    """Whether someone is watching stderr, so that a progress bar is welcome."""
    return sys.stderr is not None and sys.stderr.isatty()


def tell(message: str) -> None:
    """One line on stderr, above any progress bar."""
    if on_terminal():
        from tqdm import tqdm

        tqdm.write(message, file=sys.stderr)
    else:
        click.echo(message, err=True)


@contextmanager
def warnings_on_stderr(label: str = "") -> Iterator[None]:
    """Each warning as one line, with no source code, and with `label` in front."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {label}{message}")
        yield


def _with_notes(text: str, error: BaseException) -> str:
    return "; ".join([text, *getattr(error, "__notes__", ())])


def _status(error: Exception) -> int:
    """Whose fault it is: the input's, the machine's, or ours."""
    if isinstance(error, InputError | InputTypeError):
        return BAD_INPUT
    if isinstance(error, ImportError):
        missing = error.name or getattr(error.__cause__, "name", None) or ""
        return BAD_INPUT if missing.partition(".")[0] in _OPTIONAL else OUR_FAULT
    if isinstance(error, OSError):
        return BAD_INPUT if error.errno in _BAD_PATH else FAILED
    return FAILED if isinstance(error, MemoryError | BrokenExecutor) else OUR_FAULT


def _failure(error: Exception) -> click.ClickException:
    text, status = str(error) or type(error).__name__, _status(error)
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if status == OUR_FAULT:
        import traceback

        click.echo("".join(traceback.format_exception(error)), err=True, nl=False)
        text = (
            f"this is a fault of qmcosc {__version__}, not of your input ({type(error).__name__}: "
            f"{text}); please report it with the command and the lines above"
        )
    failure = click.ClickException(_with_notes(text, error))
    failure.exit_code = status  # type: ignore[misc, unused-ignore]
    return failure


class Program(click.Command):
    """The top of a program, as in `@click.command(cls=Program)`. Subcommands need nothing."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.context_settings = {
            "help_option_names": ["-h", "--help"],
            "max_content_width": 100,
            # So that --max_samples, as Python spells it, is --max-samples.
            "token_normalize_func": lambda token: token.replace("_", "-"),
        } | dict(self.context_settings)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A Greek letter that the locale lacks must not cost the user a result.
            sys.stdout.reconfigure(errors="backslashreplace")
        return super().main(*args, **kwargs)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        check_values_given(self, args, ctx)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings_on_stderr():
                return super().invoke(ctx)
        except KeyboardInterrupt as error:
            click.echo(_with_notes("Interrupted", error), err=True)
            ctx.exit(INTERRUPTED)
        except _CLICKS_OWN:
            raise
        except Exception as error:
            raise _failure(error) from error


class ProgramGroup(Program, click.Group):
    """A `Program` with subcommands."""

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        if command is not None:
            check_values_given(command, words, ctx)
        return name, command, words
