"""What the six notebooks share: a way to describe a shop, two kinds of picture, and the marking of answers."""

import marimo as mo
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

import repairlab

BLUE, ORANGE, GREEN, PINK, GREY = COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#8a93a1"]
LINES = ["o-", "s--", "D-.", "^:", "v-"]


def shop(**fleets):
    """A repair-shop scenario. Each keyword names a fleet, and gives its fields; a spare costs 1 unless it says."""
    rows = [{"name": name, "holding_cost": 1, **fields} for name, fields in fleets.items()]
    return repairlab.load({"system": "repair-shop", "fleet": rows})


def slider(label, start, stop, step, value):
    return mo.ui.slider(start, stop, step, value, label=label, show_value=True, debounce=True)


def panel(controls, *more):
    """A dictionary of controls, and any others, laid out to fit the window."""
    return mo.hstack([*controls.values(), *more], wrap=True, justify="start", gap=1.5)


def canvas(panels=1, height=3.0):
    """A figure, and its axes side by side."""
    figure = Figure(figsize=(7.5, height), layout="constrained")
    for axes in figure.subplots(1, panels, squeeze=False)[0]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_prop_cycle(color=COLOURS)
        axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    return figure, *figure.axes


def draw_policy(axes, model, rule, title, solution=None):
    """Which of two fleets `rule` repairs in each state. Dots show where its `solution` spends time."""
    states = np.argwhere(np.ones([int(variable.high) + 1 for variable in model.variables]))
    actions = np.ma.masked_array(rule(states), ~states.any(axis=1)).reshape(states.max(axis=0) + 1)
    axes.imshow(actions.T, origin="lower", aspect="auto", cmap=ListedColormap([BLUE, ORANGE]), vmin=0, vmax=1)
    if solution is not None:
        sizes = 90 * solution.occupancy / solution.occupancy.max()
        axes.scatter(*solution.states.T, s=sizes, color="white", edgecolor="black", linewidth=0.4 * (sizes > 0.5))
    first, second = model.actions
    axes.set(title=title, xlabel=f"{first} broken", ylabel=f"{second} broken")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    if not axes.figure.legends:
        key = [Patch(color=BLUE, label=f"repair {first}"), Patch(color=ORANGE, label=f"repair {second}")]
        axes.figure.legend(handles=key, loc="outside lower center", ncols=2, frameon=False)


def mark(answer, right, hint, explanation, within=0.0):
    """Say whether `answer` is right. The explanation appears only once it is."""
    if answer is None:
        return mo.md("*Your answer is checked as soon as you give it.*")
    if answer == right if isinstance(right, str) else abs(answer - right) <= within:
        return mo.callout(mo.md(f"**Right.** {explanation}"), kind="success")
    return mo.callout(mo.md(f"**Not yet.** {hint}"), kind="warn")
