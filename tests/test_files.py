import csv

import pytest

from repairlab import progress
from repairlab.files import write_csv


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    def rows():
        yield [1]
        raise KeyboardInterrupt

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_csv(tmp_path / "out.csv", ["a"], rows())
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"out.csv": "old"}


def test_formulas_are_written_as_text_and_numbers_as_numbers(tmp_path):
    write_csv(tmp_path / "out.csv", ["=1+1", "b", "c"], [["@SUM(A1)", -2.5, "Größe 北"]])
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.reader(file)) == [["'=1+1", "b", "c"], ["'@SUM(A1)", "-2.5", "Größe 北"]]


def test_progress_goes_to_stderr_and_only_when_asked_for(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    with progress.task("Silent", 2) as task:
        task.advance()
    with progress.shown(), progress.task("Working", 2) as task:
        task.advance(note="cost 3")
    assert capsys.readouterr() == ("", "Working [##########..........]  50% cost 3\n")
