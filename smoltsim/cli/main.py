"""The `smoltsim` program: lists the commands, and turns what goes wrong into a message and an exit status."""

from __future__ import annotations

import gc
import io
import os
import sys
import threading
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError, Parameter

import smoltsim
from fielddata.errors import InputError
from smoltsim.cli import analyses, app, fetch, field, lifecycle, ocean, river, start, traps
from smoltsim.cli.terminal import BAD_INPUT, DONE, FAILED, INTERRUPTED
from smoltsim.core.folders import NO_ROOM
from smoltsim.core.progress import IN_COMMAND

COMMANDS: dict[str, Callable[..., int | None]] = {
    "app": app.app_command,
    "run": river.run_command,
    "demo": river.demo_command,
    "report": river.report_command,
    "replay": river.replay_command,
    "init": start.init_command,
    "check": start.check_command,
    "example": start.example_command,
    "calibrate": analyses.calibrate_command,
    "forecast": analyses.forecast_command,
    "sensitivity": analyses.sensitivity_command,
    "actions": analyses.actions_command,
    "warming": analyses.warming_command,
    "network": field.network_command,
    "temperature read": field.temperature_read_command,
    "temperature fit": field.temperature_fit_command,
    "temperature map": field.temperature_map_command,
    "fetch network": fetch.fetch_network_command,
    "fetch temperature": fetch.fetch_temperature_command,
    "fetch flow": fetch.fetch_flow_command,
    "trap read": traps.trap_read_command,
    "trap estimate": traps.trap_estimate_command,
    "lifecycle run": lifecycle.lifecycle_run_command,
    "ocean fit": ocean.ocean_fit_command,
    "ocean project": ocean.ocean_project_command,
}
GROUPS = {
    "fetch": "Download flowlines, temperature or flow for a USGS gauge.",
    "lifecycle": "Project adult returns and extinction risk over decades.",
    "ocean": "Map where adults go at sea, from coded-wire tags.",
    "temperature": "Check logger files, fill their gaps, and map them to every reach.",
    "trap": "Estimate outmigrants from a smolt trap's catch.",
}


def program(wanted: str = "") -> App:
    """wanted: a command line's first word. If it names a command, the others are left out, to save time."""
    whole = App(
        name="smoltsim",
        help=smoltsim.__doc__,
        version=smoltsim.__version__,
        help_format="plaintext",
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for name, about in GROUPS.items():
        whole.command(App(name=name, help=about))
    named = {wanted: COMMANDS[wanted]} if wanted in COMMANDS else COMMANDS
    for words, command in named.items():
        group, _, name = words.rpartition(" ")
        (whole[group] if group else whole).command(command, name=name)
    return whole


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A pipe on Windows has a code page with no ° or ×.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Our matrices are small, and our own threads already fill the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make millions of lasting objects as they load. Searching these for garbage, then and again
    # at the exit, would take a third of the start-up.
    gc.set_threshold(1_000_000)
    status = invoke(sys.argv[1:])
    if status and threading.active_count() > 1:  # Python would wait for a thread that is still compiling
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()
    sys.exit(status)


def invoke(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    token = IN_COMMAND.set(True)
    try:
        return program(*arguments[:1])(list(arguments), exit_on_error=False, print_error=False) or DONE
    except CycloptsError as error:
        return _fail(BAD_INPUT, f"{error}\nAdd --help to the command to see what it takes.")
    except InputError as error:
        return _fail(BAD_INPUT, str(error))
    except KeyboardInterrupt:
        return _fail(INTERRUPTED, "Interrupted.")
    except MemoryError:
        return _fail(FAILED, "The memory ran out.\nUse fewer --workers, or raise fish_per_agent.")
    except OSError as error:
        return _fail(FAILED, _described(error))
    finally:
        IN_COMMAND.reset(token)


def _described(error: OSError) -> str:
    if error.errno in NO_ROOM:
        return f"There is no room to write ({error.strerror}).\nMake room, and run the command again."
    return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}."


def _fail(status: int, message: str) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return status
