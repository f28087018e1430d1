import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title="3. Index rules, and where each fails")


@app.cell(hide_code=True)
def _():
    import course
    import marimo as mo
    import numpy as np

    from repairlab import mdp

    return course, mdp, mo, np


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 3. Index rules, and where each fails

    The optimal policy is a table with a line for every state, and each new fleet multiplies its length. An **index
    rule** needs no table. It scores each fleet by itself, and repairs the broken fleet with the highest score.

    | rule | index | the idea |
    |---|---|---|
    | `priority` | $b\mu/\lambda$ | a day of repairs returns $\mu$ machines, each good for $1/\lambda$ days worth $b$ |
    | `myopic-r` | $w \, b\mu/\lambda$ | the same, weighted by the risk $w$ of running short |
    | `myopic-s` | $w \, b\mu$ | cut the cost as fast as possible now, however soon the machine fails again |

    A fleet's next failure comes before its repair ends with chance $q = N\lambda / (N\lambda + \mu)$. With $x$ spares
    on hand it takes $x + 1$ such failures to run short, so $w = q^{x+1}$. Once it is short, $w = 1$.

    In RepairLab a rule is a function from states, a row each, to actions. Here are all three.
    """)


@app.cell
def _(course, mdp, np):
    def index_rules(*fleets):
        machines, spares, failure_rate, repair_rate, downtime_cost = (
            np.array([fleet[field] for fleet in fleets])
            for field in ("machines", "spares", "failure_rate", "repair_rate", "downtime_cost")
        )
        saving = downtime_cost * repair_rate
        outrun = machines * failure_rate / (machines * failure_rate + repair_rate)

        def risk(broken):
            return outrun ** np.maximum(spares - broken + 1, 0)

        def highest(broken, index):
            return np.where(broken > 0, index, -1).argmax(axis=1)

        return {
            "priority": lambda broken: highest(broken, saving / failure_rate),
            "myopic-r": lambda broken: highest(broken, risk(broken) * saving / failure_rate),
            "myopic-s": lambda broken: highest(broken, risk(broken) * saving),
        }

    presses = {"machines": 6, "spares": 3, "failure_rate": 0.12, "repair_rate": 2, "downtime_cost": 40}

    def contest(lathes):
        """The shop, its optimum, and each rule's exact gap to that."""
        model = course.shop(presses=presses, lathes=lathes).build()
        optimum = mdp.solve(model)
        rules = index_rules(presses, lathes)
        return model, optimum, {name: mdp.evaluate(model, rule).cost / optimum.cost - 1 for name, rule in rules.items()}

    return contest, index_rules, presses


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Three shops

    The presses stay as they are: $N = 6$, $S = 3$, $\lambda = 0.12$, $\mu = 2$, $b = 40$. You set up the six lathes.
    Each starting point below is a bad case for one of the rules.
    """)


@app.cell(hide_code=True)
def _(mo):
    cases = {
        "Dear lathes with plenty of spares": ("priority", 6, 0.12, 2, 80),
        "Lathes that fail often and mend fast": ("myopic-r", 3, 0.4, 6, 80),
        "More work than the shop can do": ("myopic-s", 3, 0.4, 2, 80),
    }
    case = mo.ui.radio(cases, value=next(iter(cases)))
    case
    return (case,)


@app.cell(hide_code=True)
def _(case, course, mo):
    _loser, _spares, _failure_rate, _repair_rate, _downtime_cost = case.value
    controls = mo.ui.dictionary(
        {
            "spares": course.slider("lathes' spares", 0, 8, 1, _spares),
            "failure_rate": course.slider("failure rate", 0.02, 0.5, 0.02, _failure_rate),
            "repair_rate": course.slider("repair rate", 0.5, 6, 0.5, _repair_rate),
            "downtime_cost": course.slider("downtime cost", 10, 120, 5, _downtime_cost),
        }
    )
    shown = mo.ui.dropdown(
        ["priority", "myopic-r", "myopic-s"], value=_loser, allow_select_none=False, label="rule to draw"
    )
    course.panel(controls, shown)
    return controls, shown


@app.cell(hide_code=True)
def _(contest, controls, course, index_rules, mdp, mo, presses, shown):
    lathes = {"machines": 6, **controls.value}
    model, optimum, gaps = contest(lathes)
    _rule = index_rules(presses, lathes)[shown.value]
    _figure, _left, _right = course.canvas(2, 3.6)
    course.draw_policy(_left, model, _rule, shown.value, mdp.evaluate(model, _rule))
    course.draw_policy(_right, model, optimum.rule, "optimal", optimum)
    mo.vstack(
        [
            mo.hstack(
                [mo.stat(f"{gap:z.1%}", name, "above the optimum", bordered=True) for name, gap in gaps.items()],
                widths="equal",
            ),
            _figure,
        ]
    )
    return gaps, lathes


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    The dots show where each policy spends its time. A wrong decision costs little in a state that is seldom seen.

    - **`priority` is blind to stock.** It repairs a lathe for a shelf that is already well filled, while a press
      stands idle.
    - **`myopic-r` divides by $\lambda$**, which is right when the technician's time is what limits production. When
      the shop keeps up, it neglects a fleet that fails often, even if that fleet is quick to mend.
    - **`myopic-s` ignores how long a repair lasts in service.** In an overloaded shop it spends scarce time on
      machines that come straight back.

    ## No rule wins everywhere

    Here the lathes' failure rate runs over its range, with your other settings kept.
    """)


@app.cell(hide_code=True)
def _(contest, course, gaps, lathes, np, presses):
    _rates = np.linspace(0.02, 0.5, 13)
    _gaps = [contest(lathes | {"failure_rate": rate})[2] for rate in _rates]
    _figure, _axes = course.canvas()
    for _name, _line in zip(gaps, course.LINES, strict=False):
        _axes.plot(_rates, [100 * row[_name] for row in _gaps], _line, markersize=4, label=_name)
    _overload = (1 - 6 * presses["failure_rate"] / presses["repair_rate"]) * lathes["repair_rate"] / 6
    if _overload < _rates[-1]:
        _axes.axvspan(_overload, _rates[-1], color=course.GREY, alpha=0.2, label="load above 1")
    _axes.set(xlabel="lathes' failure rate", ylabel="% above the optimum")
    _axes.legend(frameon=False)
    _figure


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Exercise

    Find lathes for which the plain `priority` rule comes within 1% of the optimum, while **both** of the cleverer rules
    are more than 10% above it. Use the sliders above; this checks itself. Think first about when stock stops mattering.
    """)


@app.cell(hide_code=True)
def _(course, gaps):
    solved = gaps["priority"] < 0.01 and min(gaps["myopic-r"], gaps["myopic-s"]) > 0.1
    course.mark(
        solved,
        True,
        hint="Overload the shop with lathes that are cheap to leave standing.",
        explanation="When the shop cannot keep up, the lathes will be short whatever you do. The myopic rules chase "
        "that shortage and let the presses' spares run low. `priority` keeps the presses stocked.",
    )


if __name__ == "__main__":
    app.run()
