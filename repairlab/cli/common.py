"""Arguments and output that several commands share."""

import json
from typing import Annotated, Any

import typer

ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help="A file, or a built-in example's name.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
SeedOption = Annotated[int, typer.Option(help="Seed for simulation and training.")]
MaxStatesOption = Annotated[int | None, typer.Option(help="Raise or lower the limit on tabulated states.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set, so that each default is written in one place."""
    return {name: value for name, value in options.items() if value is not None}


def print_json(data: dict[str, Any]) -> None:
    from repairlab.experiments.results import JSON_SCHEMA, plain

    print(json.dumps(plain({"schema": JSON_SCHEMA, **data}), indent=2, allow_nan=False))
