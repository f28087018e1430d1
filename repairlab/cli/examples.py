from typing import Annotated

import typer

from repairlab.cli.common import JsonOption, print_json


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to print.")] = None,
    json: JsonOption = False,
) -> None:
    """List the built-in examples, or print one to start from."""
    from repairlab.scenarios import examples as built_in

    if name is not None:
        text = built_in.example(name).read_text(encoding="utf-8")
        if json:
            print_json({"name": name, "text": text})
        else:
            print(text, end="")
        return
    summaries = {name: built_in.summary(file) for name, file in built_in.examples().items()}
    if json:
        print_json({"examples": [{"name": name, "summary": summary} for name, summary in summaries.items()]})
    else:
        for name, summary in summaries.items():
            print(f"{name:<{max(map(len, summaries))}}  {summary}")
