"""The command that opens the workbench."""

from __future__ import annotations

import webbrowser
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fielddata.errors import InputError
from smoltsim.cli.fetch import Server
from smoltsim.cli.flags import whole


def app_command(
    study: Annotated[Path | None, Parameter(help="A study to open. With none, start in this folder.")] = None,
    /,
    *,
    port: Annotated[int, whole("The port to listen on; by default, any free one.")] = 0,
    no_browser: Annotated[bool, Parameter(help="Print the address, and open no browser.")] = False,
    server: Server = None,
) -> None:
    """Open the workbench in your browser. Start here."""
    if find_spec("nicegui") is None:
        raise InputError(
            "the workbench is not installed.", 'In smoltsim\'s folder, run: pip install ".[app]"'
        )
    from smoltsim.app.server import serve
    from smoltsim.core.config import study_file

    def announce(address: str) -> None:
        print(f"The workbench is at {address}\nKeep this window open. Ctrl-C ends it.", flush=True)
        if not no_browser:
            webbrowser.open(address)

    path = study and study_file(study).resolve()
    serve(path.parent if path else Path.cwd().resolve(), path, port, server, announce)
