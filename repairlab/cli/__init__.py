"""The `repairlab` command: arguments in, text out. Commands import what they need when they run."""

import io
import pkgutil
import sys
from importlib import import_module

import typer

from repairlab import progress
from repairlab.cli.common import with_reading_flags
from repairlab.errors import NotConverged, RepairLabError

app = typer.Typer(
    help="What each policy costs in systems whose parts fail and queue for repair, and how far that is from the best.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in pkgutil.iter_modules(__path__):  # a module holds the command of its own name
    if command := getattr(import_module(f"{__name__}.{module.name}"), module.name, None):
        app.command()(command if module.name in ("examples", "reproduce") else with_reading_flags(command))


def main(arguments: list[str] | None = None) -> None:
    """Exits with 2 for bad input, 1 for a solver that gave up, and 130 for Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a narrow code page must not lose a finished result
    try:
        with progress.shown():
            app(arguments, prog_name="repairlab")
    except RepairLabError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, NotConverged) else 2)
