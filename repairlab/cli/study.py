from pathlib import Path
from typing import Annotated

import typer

from repairlab.cli.common import ClusterOption, JsonOption, ReportOption, WorkersOption, print_json
from repairlab.files import check_writable


def study(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A study file, or a built-in example's name.")],
    out: Annotated[Path, typer.Option(help="The folder for results. Run again, it computes only what is missing.")],
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    report: ReportOption = None,
    json: JsonOption = False,
) -> None:
    """Compare policies over a grid or a table of cases."""
    from repairlab.experiments.studies.study import study as run_study
    from repairlab.report.terminal import show

    if report and report.parent != out:
        check_writable(report)
    results = run_study(file, out, workers=workers, cluster=cluster)
    summary, run = results.summary, results.run
    if json:
        print_json(results.to_dict())
    else:
        print(summary.verdict(), *results.definition.notes, "", sep="\n")
        show(summary.sheets())
        print(f"\n{summary.cases:,} cases: {run.computed:,} computed now, {summary.failed:,} failed. See {run.csv}")
    if report:
        from repairlab.report.page import write_page

        overall, *details = summary.sheets()
        exhibits = [overall, *summary.charts(), *details]
        write_page(report, f"Study: {Path(file).stem}", summary.verdict(), exhibits, results.definition.provenance())
    if summary.failed == summary.cases:
        raise typer.Exit(1)
