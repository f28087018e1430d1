from typing import Annotated

import typer

from repairlab.catalogue import SYSTEMS
from repairlab.cli.common import JsonOption, print_json


def reproduce(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(SYSTEMS)}.")],
    json: JsonOption = False,
) -> None:
    """Recompute a paper's tables, and print them beside the published ones."""
    from repairlab.experiments import reproductions
    from repairlab.experiments.exhibits import exhibit_to_dict
    from repairlab.report.terminal import show

    exhibits = reproductions.reproduce(name)
    if json:
        print_json({"name": name, "exhibits": [exhibit_to_dict(exhibit) for exhibit in exhibits]})
    else:
        show(exhibits)
