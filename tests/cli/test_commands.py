import csv
import json
import subprocess
import sys

import pytest

import repairlab
from tests.support import named_case, shop

FIELDS = {"policy", "method", "cost", "low", "high", "gap", "versus", "design", "design_proven", "metrics", "seconds"}


@pytest.fixture
def small(tmp_path):
    file = tmp_path / "shop.json"
    file.write_text(json.dumps(shop({}, {"downtime_cost": 50})))
    return file


def test_compare_lists_the_best_first_with_gaps(cli):
    answer = cli("compare", "two-fleets", "--json").json
    assert (answer["schema"], answer["system"], answer["seed"], answer["skipped"]) == (1, "repair-shop", 0, [])
    results = answer["results"]
    assert [r["policy"] for r in results] == ["optimal", "myopic-r", "myopic-s", "fcfs", "priority", "dedicated"]
    for result in results:
        assert set(result) >= FIELDS
        assert result["low"] <= result["cost"] <= result["high"] <= result["low"] * (1 + 2e-7)
    assert [r["gap"] for r in results] == pytest.approx(
        [*(r["cost"] / results[0]["cost"] - 1 for r in results[:-1]), None]
    )


def test_the_table_and_the_csv_hold_the_same_costs(cli, small, tmp_path):
    table = cli("compare", small, "--csv", tmp_path / "out.csv").out
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 6
    for row in rows:
        [line] = [line for line in table.splitlines() if line.startswith(row["policy"])]
        assert float(line.split()[1]) == pytest.approx(float(row["cost"]), rel=1e-5)


def test_simulated_rows_are_paired_with_the_best_rule_in_any_order(cli, small):
    def simulated(*policies):
        flags = [word for policy in policies for word in ("--policy", policy)]
        results = cli("compare", small, *flags, "--simulate", "--precision", 0.02, "--seed", 3, "--json").json[
            "results"
        ]
        return {result["policy"]: result | {"seconds": 0} for result in results}

    rows = simulated("fcfs", "myopic-s")
    assert rows == simulated("myopic-s", "fcfs")
    versus = rows["fcfs"]["versus"]
    assert versus["policy"] == "myopic-s"
    assert 0 < versus["low"] < rows["fcfs"]["cost"] - rows["myopic-s"]["cost"] < versus["high"]


def test_no_cost_at_all_has_no_gap():
    table = repairlab.compare(shop(*[{"holding_cost": 0, "downtime_cost": 0}] * 2))
    assert {(result.cost, result.gap) for result in table.results} == {(0, None)}


def test_a_function_is_costed_like_the_rule_it_copies():
    def first_fleet_first(broken):
        return (broken > 0).argmax(axis=1)

    table = repairlab.compare(shop({"spares": None, "downtime_cost": 50}, {}), ["priority", first_fleet_first])
    ours, theirs = table["first_fleet_first"], table["priority"]
    assert (ours.cost, ours.design) == (pytest.approx(theirs.cost), theirs.design)


def test_a_forbidden_action_names_its_state():
    with pytest.raises(repairlab.InputError, match=r"forbidden in state \[0, \d\]"):
        repairlab.compare("two-fleets", [lambda broken: 0 * broken[:, 0]])


@pytest.mark.parametrize("method", ["default", "value-iteration", "policy-iteration", "linear-programming"])
def test_solve_brackets_the_optimum(cli, method):
    answer = cli("solve", "two-fleets", "--method", method, "--tolerance", 1e-5, "--json").json
    assert answer["low"] - 1e-7 <= named_case("repair_shop", "equal repair rates")["cost"] <= answer["high"] + 1e-7
    assert answer["high"] - answer["low"] <= 2e-5 * answer["cost"]


def test_advise_now_and_in_every_state(cli, tmp_path):
    assert cli("advise", "two-fleets", "--policy", "priority", "--state", "1,9").out == "presses\n"
    assert cli("advise", "two-fleets", "--state", "1,9", "--json").json["action"] == "lathes"
    cli("advise", "two-fleets", "--table", tmp_path / "all.csv")
    lines = (tmp_path / "all.csv").read_text(encoding="utf-8-sig").splitlines()
    assert lines[:3] == ["presses,lathes,action", "0,0,idle", "0,1,lathes"]
    assert len(lines) == 1 + 19 * 20


def test_a_printed_example_is_the_example(cli, tmp_path):
    assert "two-fleets" in cli("examples").out
    (tmp_path / "mine.toml").write_text(cli("examples", "two-fleets").out, encoding="utf-8")
    assert repairlab.load(tmp_path / "mine.toml") == repairlab.load("two-fleets")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("compare two-fleet", "did you mean 'two-fleets'"),
        ("compare missing.toml", "missing.toml: no such file"),
        ("compare two-fleets --policy myopic_r", "did you mean 'myopic-r'"),
        ("compare two-fleets --learn pp0", "did you mean 'ppo'"),
        ("compare two-fleets --seed -1", "seed must be"),
        ("compare two-fleets --csv nowhere/out.csv", "does not exist"),
        ("solve two-fleets --tolerance 0", "tolerance"),
        ("solve two-fleets --max-states 10", "--max-states"),
        ("advise two-fleets", "either --state"),
        ("advise two-fleets --state 1", "needs 2 numbers"),
        ("advise two-fleets --state 1,99", "lathes must be a whole number from 0 to 19"),
        ("advise two-fleets --state 1,x", "must be numbers"),
        ("advise two-fleets --policy fcfs --state 1,1", "oldest order"),
        ("reproduce repair_shop", "did you mean 'repair-shop'"),
    ],
)
def test_bad_arguments_get_one_message(cli, arguments, words):
    assert words in cli(*arguments.split()).refusal


def test_help_loads_no_heavy_library():
    code = "import sys, repairlab.cli; print(*{'torch', 'numba', 'scipy', 'matplotlib', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
