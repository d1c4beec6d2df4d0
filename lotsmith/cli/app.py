"""The `lotsmith` command: finds the subcommand, and turns whatever goes wrong into a message and an exit status."""

import gc
import inspect
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from lotsmith.cli.common import BAD_INPUT, INTERRUPTED, print_json, show_diagnostics, tell
from lotsmith.cli.shells import is_closed_pipe, quoting_hint
from lotsmith.support.diagnostics import Diagnostic, LotsmithError, PlantError
from lotsmith.support.version import __version__

# Each is the function of that name in the module of that name. Its docstring is its help, and ends in examples.
COMMANDS = (
    *("init", "check", "solve", "verify", "replan", "simulate", "sweep"),
    *("compile", "compare", "generate", "backends", "fmt", "lsp"),
)
BROKEN_PIPE = 141  # What a shell reports for a program that SIGPIPE ended.


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command line and returns its exit status."""
    # Imports make many objects and no garbage, so frequent collections only slow the start.
    gc.set_threshold(50_000)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # The caller has closed it.
            setattr(sys, name, io.StringIO())
        elif isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _run(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if is_closed_pipe(error):
            return BROKEN_PIPE
        tell(f"error: cannot write the output: {error.strerror}")
        return BAD_INPUT


def _run(arguments: list[str]) -> int:
    as_json = "--json" in arguments
    command = typer.main.get_command(_app(arguments))
    try:
        return command.main(arguments or ["--help"], prog_name="lotsmith", standalone_mode=False) or 0
    except PlantError as error:
        show_diagnostics(error.diagnostics)
        if hint := quoting_hint(arguments):
            tell(hint.strip())
        return _refuse(str(error), error.diagnostics, as_json)
    except (LotsmithError, OSError) as error:
        if is_closed_pipe(error):
            raise
        message = str(error)
    except MemoryError:
        message = "out of memory; try a shorter horizon or longer slots, or a lower --memory"
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        message = f"{error.format_message()}\nSee `{context.command_path if context else 'lotsmith'} --help`."
    except SystemExit as exit:
        # Typer answers a broken pipe with status 1, which here means that there is no plan.
        if is_closed_pipe(exit.__context__):
            return BROKEN_PIPE
        raise
    tell(f"error: {message}{quoting_hint(arguments)}")
    return _refuse(message, (), as_json)


def _refuse(message: str, diagnostics: Sequence[Diagnostic], as_json: bool) -> int:
    if as_json:
        print_json({"error": message, "diagnostics": [diagnostic.to_dict() for diagnostic in diagnostics]})
    return BAD_INPUT


def _app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(rich_markup_mode=None, context_settings={"help_option_names": ["--help", "-h"]})
    app.callback(help=_help(_lotsmith))(_lotsmith)
    # Loading only the command that is asked for keeps start-up short.
    for name in [first for first in arguments[:1] if first in COMMANDS] or COMMANDS:
        function = getattr(import_module(f"lotsmith.cli.{name}"), name)
        text = _help(function)
        app.command(name, help=text, short_help=text.partition("\n")[0])(function)
    return app


def _help(function: object) -> str:
    """A docstring, with the mark that keeps a paragraph of examples from being rewrapped."""
    paragraphs = (inspect.getdoc(function) or "").split("\n\n")
    return "\n\n".join(f"\b\n{text}" if text.startswith(("Example", " ")) else text for text in paragraphs)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"lotsmith {__version__}")
        raise typer.Exit


def _lotsmith(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Plans batches and changeovers for the plant that a .plant file describes.

    Exit status: 0 done; 1 no plan, a broken rule or a disagreement; 2 bad input or usage.

    Example:
      lotsmith init press.plant
      lotsmith solve press.plant -o plan.html
    """
