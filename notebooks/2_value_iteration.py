import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title='2. Value iteration, and what "best" means')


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
    # 2. Value iteration, and what "best" means

    Now two fleets share the technician, and there is a decision: whose machine to repair. A **policy** makes it in
    every state. Even this small shop has more policies than could ever be tried one by one.

    ## From rates to steps

    Let a clock tick at a rate fast enough for any event in any state. At each tick a machine fails, a repair ends,
    or nothing happens. This is **uniformisation**: it turns the shop into a chain whose steps all last the same time
    $\tau$. A model lists, for any state $s$ and action $a$, the cost $c$ of a step and the chances $P$ of what follows.
    """)


@app.cell
def _(course, np):
    model = course.shop(
        presses={"machines": 4, "spares": 2, "failure_rate": 0.15, "repair_rate": 2, "downtime_cost": 60},
        lathes={"machines": 4, "spares": 3, "failure_rate": 0.35, "repair_rate": 2, "downtime_cost": 80},
    ).build()
    shape = [variable.high + 1 for variable in model.variables]
    states = np.argwhere(np.ones(shape))
    steps = [model.outcomes(states, np.full(len(states), action)) for action in range(2)]
    tick = steps[0].time[0]
    return model, shape, states, steps, tick


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Look one step further, again and again

    Let $V_n(s)$ be the least expected cost of $n$ steps from $s$. With one step more to go,

    $$V_{n+1}(s) = \min_a \Big[ c(s, a) + \sum_{s'} P(s' \mid s, a) \, V_n(s') \Big].$$

    $V_n$ grows without end, but its growth settles. The extra step comes to cost the same from every state, and that
    amount is the optimal cost of a step. Better still, at **every** sweep the optimal cost per day $g$ is caught
    between the least and the greatest growth:

    $$\min_s \frac{V_{n+1}(s) - V_n(s)}{\tau} \;\le\; g \;\le\; \max_s \frac{V_{n+1}(s) - V_n(s)}{\tau}.$$

    So we never have to guess whether we have iterated enough.
    """)


@app.cell
def _(mdp, model, np, shape, states, steps, tick):
    def sweep(values):
        """The values with one more step to go, and the actions that attain them."""
        totals = [
            step.cost + (step.probabilities * values[step.states[..., 0], step.states[..., 1]]).sum(axis=1)
            for step in steps
        ]
        totals = np.where(model.allowed(states).T, totals, np.inf)
        return totals.min(axis=0).reshape(shape), totals.argmin(axis=0).reshape(shape)

    def as_rule(actions):
        return lambda broken: actions[broken[:, 0], broken[:, 1]]

    bounds, policies = [], []
    _values = np.zeros(shape)
    for _ in range(150):
        _next, _actions = sweep(_values)
        bounds.append([(_next - _values).min() / tick, (_next - _values).max() / tick])
        policies.append(_actions)
        _values = _next

    optimum = mdp.solve(model)
    return as_rule, bounds, optimum, policies


@app.cell(hide_code=True)
def _(course):
    sweeps = course.slider("sweeps", 1, 150, 1, 10)
    sweeps
    return (sweeps,)


@app.cell(hide_code=True)
def _(as_rule, bounds, course, mdp, mo, model, np, optimum, policies, sweeps):
    low, high = bounds[sweeps.value - 1]
    _rule = as_rule(policies[sweeps.value - 1])
    greedy = mdp.evaluate(model, _rule)
    _figure, _left, _right = course.canvas(2, 3.4)
    _counts = np.arange(1, len(bounds) + 1)
    _left.fill_between(_counts, *np.transpose(bounds), color=course.GREY, alpha=0.35, label="between the bounds")
    _left.axhline(optimum.cost, color="black", linestyle="--", linewidth=1, label="optimal cost")
    _left.plot([sweeps.value] * 2, [low, high], "_-", color=course.BLUE, markersize=10, linewidth=2, label="now")
    _left.set(xlabel="sweeps", ylabel="cost per day")
    _left.legend(frameon=False)
    course.draw_policy(_right, model, _rule, f"The policy at sweep {sweeps.value}")
    mo.vstack(
        [
            _figure,
            mo.md(f"""
            The bounds say that the optimum is between **{low:.3f}** and **{high:.3f}** a day. The policy of this
            sweep really costs **{greedy.cost:.3f}**, and the optimum is **{optimum.cost:.3f}**.
            """),
        ]
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **Try this.** Find the sweep at which the policy stops changing. The bounds are still apart there: finding a good
    policy is quicker than proving it good. Notice too that the policy never costs more than the upper bound.

    ## Average against discounted cost

    Much of reinforcement learning minimises a different thing: the total cost, with a step $k$ ticks ahead weighted by
    $\gamma^k$. That planner looks about $1/(1 - \gamma)$ ticks ahead. It is a different problem, with a different
    answer. Below, its answer is judged by the cost per day in the long run.
    """)


@app.cell
def _(mdp, model, optimum):
    horizons = [2, 5, 10, 12, 15, 20, 50, 100]
    rules = {horizon: mdp.solve(model, discount=1 - 1 / horizon).rule for horizon in horizons}
    gaps = {horizon: mdp.evaluate(model, rule).cost / optimum.cost - 1 for horizon, rule in rules.items()}
    return gaps, horizons, rules


@app.cell(hide_code=True)
def _(horizons, mo):
    look_ahead = mo.ui.slider(steps=horizons, value=5, label="ticks looked ahead, 1 / (1 − γ)", show_value=True)
    look_ahead
    return (look_ahead,)


@app.cell(hide_code=True)
def _(course, gaps, look_ahead, mo, model, optimum, rules, tick):
    _horizon = look_ahead.value
    _figure, _left, _right = course.canvas(2, 3.4)
    course.draw_policy(_left, model, rules[_horizon], f"Best for γ = {1 - 1 / _horizon:.2f}")
    course.draw_policy(_right, model, optimum.rule, "Best in the long run")
    mo.vstack(
        [
            _figure,
            mo.md(f"""
            Looking {_horizon} ticks ahead, which is {_horizon * tick:.1f} days, costs **{gaps[_horizon]:z.2%}** more
            than the optimum in the long run.
            """),
        ]
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    A short-sighted planner favours the lathes, whose downtime is dearer today. A patient one sees that a repaired
    lathe soon fails again, while a repaired press stays up. Once $\gamma$ is near enough to 1 the two
    policies agree, but how near that is depends on the shop, and on how fast its clock ticks.

    ## Exercise

    In another shop, with three states and steps of one day, two successive sweeps give
    $V_n = (100,\, 130,\, 180)$ and $V_{n+1} = (120,\, 152,\, 205)$. You stop, and use the policy of that last sweep.
    By what percentage, at most, can it cost more than the optimum?
    """)


@app.cell(hide_code=True)
def _(mo):
    answer = mo.ui.number(step=0.1, label="Percentage:")
    answer
    return (answer,)


@app.cell(hide_code=True)
def _(answer, course, np):
    _growth = np.subtract([120, 152, 205], [100, 130, 180])
    right = 100 * (_growth.max() / _growth.min() - 1)
    course.mark(
        answer.value,
        right,
        hint="The policy costs no more than the upper bound, and the optimum no less than the lower one.",
        explanation="The values grow by 20, 22 and 25. At worst the policy costs 25 and the optimum 20.",
        within=0.2,
    )


if __name__ == "__main__":
    app.run()
