"""The flags of the commands that run many cases."""

from pathlib import Path
from typing import Annotated

import typer

WorkersOption = Annotated[int | None, typer.Option(help="Local worker processes. Default: one per core.")]
ClusterOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")]
ReportOption = Annotated[Path | None, typer.Option(help="Also write a report to this HTML file.")]
