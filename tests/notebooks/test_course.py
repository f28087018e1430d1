"""Every notebook runs, its exercise can be solved, and what its prose claims is so."""

import importlib
import re
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import repairlab
from repairlab import mdp
from tests.browser import browser, tab  # noqa: F401
from tests.notebooks.server import NOTEBOOKS, PATIENCE, serving

pytest.importorskip("marimo")
CHAPTERS = {int(path.name[0]): path for path in sorted(NOTEBOOKS.glob("[0-9]_*.py"))}


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(NOTEBOOKS)


def run(chapter, **controls):
    """A notebook's variables, with the values of any `controls` as a student has set them, and its marking."""
    app = importlib.import_module(CHAPTERS[chapter].stem).app
    outputs, variables = app.run(defs={name: SimpleNamespace(value=value) for name, value in controls.items()})
    return SimpleNamespace(**variables, marking=outputs[-1].text)


opened = cache(run)


@pytest.mark.parametrize(
    ("chapter", "wrong", "right"), [(1, 50, 43), (2, 20, 25), (4, "cranes", "presses"), (5, 1600, 3200), (6, 80, 90)]
)
def test_an_exercise_takes_only_its_answer(chapter, wrong, right):
    assert "as soon as you give it" in opened(chapter).marking
    assert "Not yet" in run(chapter, answer=wrong).marking
    assert "Right" in run(chapter, answer=right).marking


def test_the_six_notebooks_use_only_public_names():
    assert list(CHAPTERS) == [1, 2, 3, 4, 5, 6]
    source = "\n".join(path.read_text("utf-8") for path in NOTEBOOKS.glob("*.py"))
    assert set(re.findall(r"\brepairlab\.(\w+)", source)) <= set(repairlab.__all__)
    assert set(re.findall(r"\bmdp\.(\w+)", source)) <= set(mdp.__all__)
    assert set(re.findall(r"from repairlab\S* import .*", source)) == {"from repairlab import mdp"}


def test_the_birth_death_formula_agrees_with_the_solver():
    notebook = opened(1)
    assert notebook.daily_cost(**notebook.fleet) == pytest.approx(notebook.solution.cost, rel=1e-6)


def test_value_iterations_bounds_hold_and_close_and_short_sight_costs():
    notebook = opened(2)
    low, high = np.transpose(notebook.bounds)
    assert (low <= notebook.optimum.high).all() and (high >= notebook.optimum.low).all()
    assert high[-1] / low[-1] < 1.01
    assert notebook.gaps[5] > 0.05 and notebook.gaps[100] < 1e-6


def test_each_index_rule_is_the_built_in_one_and_has_its_bad_case():
    notebook = opened(3)
    for loser, *numbers in notebook.cases.values():
        lathes = dict(zip(notebook.lathes, [6, *numbers], strict=True))
        gaps = notebook.contest(lathes)[2]
        assert max(gaps, key=gaps.get) == loser and gaps[loser] > 0.1
        built_in = repairlab.compare(notebook.course.shop(presses=notebook.presses, lathes=lathes), ["optimal", *gaps])
        assert gaps == pytest.approx({name: built_in[name].gap for name in gaps}, abs=1e-6)


def test_the_hunt_for_a_shop_that_suits_priority_can_succeed():
    assert "Not yet" in opened(3).marking
    app = importlib.import_module(CHAPTERS[3].stem).app
    lathes = {"spares": 3, "failure_rate": 0.4, "repair_rate": 2, "downtime_cost": 10}
    outputs, _ = app.run(defs={"controls": SimpleNamespace(value=lathes), "shown": SimpleNamespace(value="priority")})
    assert "Right" in outputs[-1].text


def test_regret_per_day_is_the_excess_over_the_optimal_cost():
    notebook = opened(4)
    model, careless = notebook.model, mdp.evaluate(notebook.model, lambda broken: broken.argmax(axis=1))
    regrets = [notebook.regrets(state)[action] for state, action in zip(careless.states, careless.actions, strict=True)]
    decisions_a_day = careless.occupancy * model.rates(careless.states, careless.actions).sum(axis=1)
    assert decisions_a_day @ regrets == pytest.approx(careless.cost - notebook.optimum.cost, rel=1e-4)


def mean_gap(notebook, rules):
    return np.mean([mdp.evaluate(notebook.model, rule).cost / notebook.optimum.cost - 1 for rule in rules])


def test_the_noise_drowns_the_signal_and_the_mends_help_q_learning():
    notebook = opened(5)
    assert (notebook.noise > notebook.signal).all()
    plain, mended = (
        mean_gap(notebook, (notebook.q_learning(2500, on, on, s) for s in range(2))) for on in (False, True)
    )
    assert mended < plain / 2


@pytest.mark.parametrize("seeds", [1, pytest.param(5, marks=pytest.mark.slow)])
def test_the_mends_help_ppo(seeds):
    notebook = opened(5)
    plain, mended = (
        mean_gap(notebook, (notebook.ppo(on, on, on, 98_304, s) for s in range(seeds))) for on in (False, True)
    )
    assert 0 < mended < plain / 2


def test_rationing_and_early_replacement_pay_only_where_they_should():
    notebook = opened(6)
    costs = {result.policy: result.cost for result in notebook.pooling.results}
    assert costs["optimal"] <= costs["ir"] < costs["rif"] < costs["sif"] < costs["dedicated"]
    assert [result.policy for result in notebook.replacing.results] == ["optimal", "age-threshold", "run-to-failure"]
    assert repairlab.compare(notebook.gearbox(1, 3, 4))["run-to-failure"].gap == pytest.approx(0, abs=1e-6)


def test_a_student_plays_the_dispatcher_in_a_browser(tab, tmp_path):  # noqa: F811
    notebook, page = opened(4), tab.page
    names, state, rng = list(notebook.fleets), notebook.state, np.random.default_rng(1)
    page.set_default_timeout(1000 * PATIENCE)
    with serving(CHAPTERS[4].name, tmp_path) as address:
        page.goto(address)
        page.get_by_text("Pick a fleet to begin").wait_for()

        regrets = notebook.regrets(state)
        page.get_by_role("button", name=f"Repair {names[regrets.argmax()]}").click()
        page.get_by_text(f"cost {regrets.max():.2f} more than repairing {names[regrets.argmin()]}").wait_for()

        state, _ = notebook.advance(state, regrets.argmax(), rng)
        best = names[notebook.optimum.rule(state[None])[0]]
        page.get_by_role("button", name=f"Repair {best}").click()
        page.get_by_text(f"Repairing {best} was optimal").wait_for()
        page.get_by_text(f"1 of 2 decisions were optimal. Your regret is {regrets.max():.2f}").wait_for()

        page.get_by_role("button", name="Start again").click()
        page.get_by_role("heading", name="Decision 1, day 0.0").wait_for()

        page.get_by_role("radio", name="presses").click()
        page.get_by_text("Right.").wait_for()
        assert tab.errors == []
