import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title="4. Be the dispatcher")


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
    # 4. Be the dispatcher

    Three fleets share your one technician. Whenever more than one has something broken, you choose what to work on.
    Your choice stands until the next failure or finished repair; then you may switch, and no work is lost.

    The dice decide what happens next, so the cost that you run up says little about your skill. You are scored on
    something better: what each decision cost **on average**, against the best one, with the luck taken out.
    """)


@app.cell
def _(course, mdp, np):
    fleets = {
        "presses": {"machines": 4, "spares": 2, "failure_rate": 0.15, "repair_rate": 2, "downtime_cost": 90},
        "lathes": {"machines": 6, "spares": 3, "failure_rate": 0.2, "repair_rate": 4, "downtime_cost": 30},
        "cranes": {"machines": 2, "spares": 1, "failure_rate": 0.12, "repair_rate": 0.8, "downtime_cost": 120},
    }
    model = course.shop(**fleets).build()
    optimum = mdp.solve(model)
    values = np.zeros([variable.high + 1 for variable in model.variables])
    values[tuple(optimum.states.T)] = optimum.values

    def regrets(state):
        """What each action adds to all future cost, if it is kept until the state changes."""
        actions = np.arange(len(fleets))
        step = model.outcomes(np.tile(state, (len(actions), 1)), actions)
        totals = step.cost + (step.probabilities * values[tuple(np.moveaxis(step.states, -1, 0))]).sum(axis=1)
        totals[~model.allowed(state[None])[0]] = np.inf
        leaving = (step.probabilities * (step.states != state).any(axis=2)).sum(axis=1)
        return (totals - totals.min()) / leaving

    def advance(state, action, rng):
        """Run until something has happened and there is a real choice again. Returns the state and the days passed."""
        start, moved, days = state, False, 0.0
        while not moved or np.count_nonzero(state) < 2:
            step = model.sample(state[None], np.array([state.argmax() if moved else action]), rng)
            state, days = step.states[0], days + step.time[0]
            moved = moved or (state != start).any()
        return state, days

    return advance, fleets, optimum, regrets


@app.cell(hide_code=True)
def _(mo):
    get_choices, set_choices = mo.state(())
    shift = mo.ui.slider(
        1, 20, value=1, label="shift (each has its own luck)", show_value=True, on_change=lambda _: set_choices(())
    )
    restart = mo.ui.button(label="Start again", on_click=lambda _: set_choices(()))
    mo.hstack([shift, restart], wrap=True)
    return get_choices, set_choices, shift


@app.cell(hide_code=True)
def _(advance, get_choices, np, regrets, shift):
    # The shift is replayed from its seed, so your choices are all that has to be remembered.
    _rng = np.random.default_rng(shift.value)
    state, days, log = np.array([2, 2, 1]), 0.0, []
    for _action in get_choices():
        log.append((state, _action, regrets(state)))
        state, _passed = advance(state, _action, _rng)
        days += _passed
    return days, log, state


@app.cell(hide_code=True)
def _(days, fleets, log, mo, set_choices, state):
    def choose(action):
        return lambda _: set_choices(lambda choices: (*choices, action))

    buttons = mo.ui.array(
        [
            mo.ui.button(label=f"Repair {name}", on_click=choose(action), disabled=not state[action], full_width=True)
            for action, name in enumerate(fleets)
        ]
    )

    def card(action, name):
        fleet, broken = fleets[name], int(state[action])
        short, spare = max(broken - fleet["spares"], 0), max(fleet["spares"] - broken, 0)
        facts = [
            f"running: {'●' * (fleet['machines'] - short)}{'✕' * short}" + f" **{short} short**" * (short > 0),
            f"spares: {'●' * spare}{'○' * (fleet['spares'] - spare)}",
            f"broken: {broken}",
            f"<small>one short costs {fleet['downtime_cost']} a day",
            f"each runs for {1 / fleet['failure_rate']:.1f} days on average",
            f"a repair takes {1 / fleet['repair_rate']:g} days</small>",
        ]
        return mo.vstack([mo.md(f"**{name.title()}**<br>" + "<br>".join(facts)), buttons[action]])

    mo.vstack(
        [
            mo.md(f"### Decision {len(log) + 1}, day {days:.1f}"),
            mo.hstack([card(action, name) for action, name in enumerate(fleets)], widths="equal", gap=1.5),
        ]
    )


@app.cell(hide_code=True)
def _(course, days, fleets, log, mo, np, optimum):
    mo.stop(not log, mo.md("*Pick a fleet to begin.*"))
    _names = list(fleets)
    _state, _action, _regrets = log[-1]
    paid = np.array([regret[action] for _, action, regret in log])
    _others = ", ".join(
        f"{name} {regret:.2f}" for name, regret in zip(_names, _regrets, strict=True) if regret < np.inf
    )
    _verdict = (
        f"**Repairing {_names[_action]} was optimal.**"
        if _action == _regrets.argmin()
        else f"**Repairing {_names[_action]} cost {paid[-1]:.2f} more than repairing {_names[_regrets.argmin()]}.**"
    )
    _figure, _axes = course.canvas(height=2.3)
    _numbers = np.arange(1, len(log) + 1)
    _axes.bar(_numbers, paid, color=course.ORANGE, label="your choice")
    _worst = [regret[regret < np.inf].max() for _, _, regret in log]
    _axes.plot(_numbers, _worst, "k_", markersize=12, label="the worst choice")
    _axes.set(xlabel="decision", ylabel="regret", xlim=(0.4, max(len(log), 12) + 0.6), ylim=(0, None))
    _axes.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    mo.vstack(
        [
            mo.callout(mo.md(f"{_verdict} The regrets were: {_others}."), kind="warn" if paid[-1] else "success"),
            _figure,
            mo.md(f"""
            {np.count_nonzero(paid == 0)} of {len(log)} decisions were optimal. Your regret is **{paid.sum():.2f}** in
            all, or {paid.sum() / days:.2f} a day. The optimal policy costs {optimum.cost:.2f} a day.
            """),
        ]
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Where the score comes from

    The solver gives each state a **relative value** $V(s)$: how much more all the future costs from there than from a
    fixed state, under optimal play. One tick of action $a$, with optimal play afterwards, is then worth

    $$Q(s, a) = c(s, a) + \sum_{s'} P(s' \mid s, a) \, V(s').$$

    The **regret** of the tick is $Q(s, a) - \min_{a'} Q(s, a')$. You keep an action until the state changes, so it is
    multiplied by the expected number of ticks that takes.

    Regrets add up exactly. Over a long run, your regret per day is the amount by which your cost per day exceeds the
    optimum. That holds for any policy, and it is why a rule can be wrong in many states and still be nearly optimal:
    each mistake is weighted by its size, and by how often it is made.

    ## Exercise

    One crane is short, at 120 a day, and one press is short, at 90 a day. The lathes have nothing broken. What should
    the technician repair? Work it out from the cards above before you answer.
    """)


@app.cell(hide_code=True)
def _(mo):
    answer = mo.ui.radio(["presses", "cranes"], inline=True)
    answer
    return (answer,)


@app.cell(hide_code=True)
def _(answer, course, fleets, np, regrets):
    _regrets = regrets(np.array([3, 0, 2]))
    right = list(fleets)[_regrets.argmin()]
    course.mark(
        answer.value,
        right,
        hint="The dearer shortage need not come first. How long does each repair keep the other waiting?",
        explanation="The press keeps the crane waiting half a day, which costs 60. The crane would keep the press "
        f"waiting 1.25 days, which costs 112.5. Starting on the crane has a regret of {_regrets[2]:.2f}.",
    )


if __name__ == "__main__":
    app.run()
