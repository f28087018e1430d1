import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title="1. One fleet, and what a spare is worth")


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
    # 1. One fleet, and what a spare is worth

    A plant wants $N$ presses running, and owns $S$ more as spares. A running press fails at rate $\lambda$. A spare
    takes its place at once, if one is on hand, and the broken press joins the queue of one technician, who repairs
    at rate $\mu$. Each spare owned costs 1 a day. Each press short of $N$ costs $b$ a day.

    There is nothing to decide from day to day, so the only question is how many spares to buy.

    ## A birth-death chain

    All that matters is the number broken, $y$. It rises by one at rate $\lambda \min(N,\, N + S - y)$, and falls by
    one at rate $\mu$. In the long run the chain crosses from $y$ to $y + 1$ as often as it crosses back, so the
    shares of time $p_y$ satisfy

    $$p_{y+1} \, \mu = p_y \, \lambda \min(N,\, N + S - y).$$

    That is the whole solution: multiply the ratios together, and scale the result to add up to 1.
    """)


@app.cell
def _(np):
    def time_shares(machines, spares, failure_rate, repair_rate):
        broken = np.arange(machines + spares)
        ratios = failure_rate * np.minimum(machines, machines + spares - broken) / repair_rate
        weights = np.append(1, ratios.cumprod())
        return weights / weights.sum()

    def daily_cost(machines, spares, failure_rate, repair_rate, downtime_cost):
        shares = time_shares(machines, spares, failure_rate, repair_rate)
        short = np.maximum(np.arange(len(shares)) - spares, 0)
        return spares + downtime_cost * shares @ short

    return daily_cost, time_shares


@app.cell(hide_code=True)
def _(course, mo):
    controls = mo.ui.dictionary(
        {
            "machines": course.slider("presses wanted, N", 1, 20, 1, 10),
            "spares": course.slider("spares, S", 0, 20, 1, 3),
            "failure_rate": course.slider("failure rate, λ", 0.02, 0.4, 0.01, 0.14),
            "repair_rate": course.slider("repair rate, μ", 0.5, 4, 0.1, 2),
            "downtime_cost": course.slider("cost of a press short, b", 5, 200, 5, 40),
        }
    )
    course.panel(controls)
    return (controls,)


@app.cell(hide_code=True)
def _(controls, course, np, time_shares):
    fleet = controls.value
    shares = time_shares(fleet["machines"], fleet["spares"], fleet["failure_rate"], fleet["repair_rate"])
    _figure, _axes = course.canvas()
    _broken, _covered = np.arange(len(shares)), fleet["spares"] + 1
    _axes.bar(_broken[:_covered], shares[:_covered], label="spares cover the failures")
    _axes.bar(_broken[_covered:], shares[_covered:], hatch="//", edgecolor="white", label="production is short")
    _axes.set(xlabel="presses broken", ylabel="share of time")
    _axes.legend(frameon=False)
    _figure
    return fleet, shares


@app.cell
def _(course, fleet, mdp):
    solution = mdp.solve(course.shop(presses=fleet).build())
    return (solution,)


@app.cell(hide_code=True)
def _(daily_cost, fleet, mo, shares, solution):
    mo.md(f"""
    The load $N\\lambda/\\mu$ is **{fleet["machines"] * fleet["failure_rate"] / fleet["repair_rate"]:.2f}**, and
    production is short **{shares[fleet["spares"] + 1 :].sum():.1%}** of the time. The formula gives a cost of
    **{daily_cost(**fleet):.4f}** a day. RepairLab's solver, which knows nothing of that formula, gives
    **{solution.cost:.4f}**.

    ## What one more spare is worth

    A spare is worth the downtime that it prevents. Buy spares for as long as the next one is worth more than the 1 a
    day that it costs.
    """)


@app.cell(hide_code=True)
def _(course, daily_cost, fleet, np):
    stocks = np.arange(31)
    costs = np.array([daily_cost(**fleet | {"spares": spares}) for spares in stocks])
    _figure, _left, _right = course.canvas(2)
    _left.plot(stocks, costs, label="total")
    _left.plot(stocks, costs - stocks, "--", label="downtime")
    _left.plot(costs.argmin(), costs.min(), "ko", label=f"cheapest here: {costs.argmin()} spares")
    _left.set(xlabel="spares", ylabel="cost per day")
    _left.legend(frameon=False)
    _right.bar(stocks[1:], 1 - np.diff(costs), label="downtime cost prevented")
    _right.axhline(1, color="black", linestyle="--", label="cost of a spare")
    _right.set(xlabel="spare number", ylabel="per day")
    _right.legend(frameon=False)
    _figure


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **Try this.**

    - Below a load of 1, each spare is worth a roughly fixed fraction of the one before. Which fraction? Move
      $\lambda$ and watch the bars.
    - Push the load well above 1. Downtime now stays high however many spares you buy. The technician returns at
      most $\mu$ presses a day, so on average no more than $\mu/\lambda$ can run, and extra spares only lengthen
      the queue.

    ## Exercise

    A plant wants 2 presses running and owns 1 spare, with $\lambda = 1$ and $\mu = 2$. On paper, find the
    percentage of time for which it is short of at least one press.
    """)


@app.cell(hide_code=True)
def _(mo):
    answer = mo.ui.number(step=0.1, label="Percentage, to the nearest whole one:")
    answer
    return (answer,)


@app.cell(hide_code=True)
def _(answer, course, time_shares):
    right = 100 * time_shares(2, 1, 1, 2)[2:].sum()
    course.mark(
        answer.value,
        right,
        hint="There are four states. With two broken, only one press is left to fail.",
        explanation="The ratios are 1, 1 and ½, so the weights are 1, 1, 1 and ½. The last two are 1.5 out of 3.5.",
        within=0.9,
    )


if __name__ == "__main__":
    app.run()
