"""`lotsmith lsp`: starts the language server that an editor talks to."""

from importlib.util import find_spec
from typing import Annotated

import typer

from lotsmith.support.diagnostics import LotsmithError


def lsp(
    stdio: Annotated[bool, typer.Option("--stdio", help="Changes nothing; some editors pass it.")] = False,
) -> None:
    """Run the language server for an editor, on standard input and output.

    It gives diagnostics, completion, hover, go to definition and formatting.

    Example:
      lotsmith lsp
    """
    if find_spec("pygls") is None:
        raise LotsmithError(
            'the language server needs pygls: pip install pygls (or, in the checkout: pip install ".[lsp]")'
        )
    from lotsmith.lsp.server import server
    from lotsmith.support.processes import private_input

    server.start_io(private_input())
