import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title="6. Pooling, rationing and early replacement")


@app.cell(hide_code=True)
def _():
    import course
    import marimo as mo
    import numpy as np

    import repairlab

    return course, mo, np, repairlab


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 6. Pooling, rationing and early replacement

    So far the only decision was whose machine to repair. This chapter has three others: what to share, whom to
    refuse, and when to give up on a part that still works.

    ## Pooling

    A mine and a quarry each run six machines, which use the same kind of part. A part on the shelf costs 1 a day, and a
    machine down at the quarry costs 10. Each arrangement below shares more than the last, and gets its own best stock.

    | policy | repair shop | shelf |
    |---|---|---|
    | `dedicated` | one each, at half the speed | one each |
    | `rif` | shared | one each |
    | `sif` | shared | shared: first come, first served |
    | `ir` | shared | shared, but the last few parts are kept for the dearer site |
    | `optimal` | shared | shared, and given out in the best possible way |
    """)


@app.function
def pool(failure_rate, mine_downtime_cost, **levels):
    site = {"machines": 6, "failure_rate": failure_rate}
    mine = {"name": "mine", **site, "downtime_cost": mine_downtime_cost}
    quarry = {"name": "quarry", **site, "downtime_cost": 10}
    scenario = {"system": "pooled-spares", "repair_rate": 2, "holding_cost": 1, "fleet": [mine, quarry]}
    if levels:
        mine["reserved_spares"], quarry["reserved_spares"] = levels["kept"], 0
        scenario |= {"shared_spares": levels["total"] - levels["kept"], "priority": ["mine", "quarry"]}
    return scenario


@app.cell(hide_code=True)
def _(course, mo):
    sites = mo.ui.dictionary(
        {
            "failure_rate": course.slider("failure rate", 0.06, 0.16, 0.01, 0.14),
            "mine_downtime_cost": course.slider("cost of a machine down at the mine", 10, 300, 10, 100),
        }
    )
    course.panel(sites)
    return (sites,)


@app.cell(hide_code=True)
def _(course, mo, repairlab, sites):
    _policies = ["dedicated", "rif", "sif", "ir", "optimal"]
    pooling = repairlab.compare(pool(**sites.value), _policies)
    _holding, _downtime = (
        [pooling[name].metrics[part] for name in _policies] for part in ("holding_cost", "downtime_cost")
    )
    _figure, _axes = course.canvas(height=2.6)
    _axes.barh(_policies, _holding, label="parts on the shelf")
    _axes.barh(_policies, _downtime, left=_holding, hatch="//", edgecolor="white", label="machines down")
    _axes.set_xlabel("cost per day")
    _axes.invert_yaxis()
    _axes.legend(frameon=False)
    mo.vstack([_figure, pooling])
    return (pooling,)


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    Sharing the shop helps because one site's quiet spell serves the other's busy one. Sharing the shelf does the same
    for stock, but it has a catch: the quarry can take the last part just before the mine needs it. When the two sites'
    costs are far apart, `sif` is worse than keeping separate shelves.

    ## Rationing

    The cure is to refuse the quarry while the shelf is low. A machine then stands idle beside a part that would fit it,
    which looks like waste and is in fact insurance. Here the total stock is fixed at the best for `ir`, and only the
    number kept for the mine changes.
    """)


@app.cell(hide_code=True)
def _(course, np, pooling, repairlab, sites):
    _design = pooling["ir"].design
    _total = _design["shared_spares"] + sum(_design["reserved_spares"])
    _levels = np.arange(min(_total, 10) + 1)
    _rows = [repairlab.compare(pool(**sites.value, total=_total, kept=int(kept)), "ir")["ir"] for kept in _levels]
    _figure, _left, _right = course.canvas(2)
    _left.plot(_levels, [row.cost for row in _rows], "o-", label="rationing")
    _left.axhline(pooling["optimal"].cost, color="black", linestyle="--", linewidth=1, label="optimal")
    _left.set(xlabel=f"parts kept for the mine, of {_total}", ylabel="cost per day")
    for _site, _name in enumerate(["mine", "quarry"]):
        _right.plot(
            _levels, [100 * row.metrics["availability"][_site] for row in _rows], course.LINES[_site], label=_name
        )
    _right.set(xlabel=f"parts kept for the mine, of {_total}", ylabel="availability, %")
    _left.legend(frameon=False)
    _right.legend(frameon=False)
    _figure


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Early replacement

    Until now a part was as likely to fail on its first day as on its hundredth. A gearbox wears out. Its life is
    Weibull with a mean of one year, and the higher the **shape**, the more predictable the end. A failure in service
    costs 10, and a planned swap 1. Either way the part goes to the shop, and a year without a good one costs 100.

    Swapping early prevents failures, but it sends more work to the shop and uses up the spares.
    """)


@app.function
def gearbox(shape, parts, repair_rate, **age):
    costs = {"failure_cost": 10, "replacement_cost": 1, "downtime_cost": 100, "part_cost": 0}
    life = {"family": "weibull", "shape": shape, "mean": 1}
    asset = {"name": "gearbox", "lifetime": life, "parts": parts, **costs, **age}
    return {"system": "age-replacement", "repair_rate": repair_rate, "servers": 1, "server_cost": 0, "asset": [asset]}


@app.cell(hide_code=True)
def _(course, mo):
    wear = mo.ui.dictionary(
        {
            "shape": course.slider("shape", 1, 6, 0.5, 3),
            "parts": course.slider("gearboxes owned", 1, 6, 1, 3),
            "repair_rate": course.slider("repairs a year", 1, 8, 0.5, 4),
        }
    )
    course.panel(wear)
    return (wear,)


@app.cell(hide_code=True)
def _(course, mo, np, repairlab, wear):
    replacing = repairlab.compare(gearbox(**wear.value), ["run-to-failure", "age-threshold", "optimal"])
    _ages = np.linspace(0.2, 2, 19)
    _fixed = [repairlab.compare(gearbox(**wear.value, replace_at=age), "age-threshold").results[0] for age in _ages]
    _figure, _axes = course.canvas()
    _axes.plot(_ages, [row.cost for row in _fixed], "o-", markersize=4, label="swap at a fixed age")
    _axes.axhline(replacing["run-to-failure"].cost, color=course.ORANGE, linestyle=":", label="run to failure")
    _axes.axhline(replacing["optimal"].cost, color="black", linestyle="--", linewidth=1, label="optimal")
    _axes.set(
        xlabel="age at the swap, in years", ylabel="cost per year", ylim=(0, 2 * replacing["run-to-failure"].cost)
    )
    _axes.legend(frameon=False)
    mo.vstack([_figure, replacing])


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    The note under the table gives the optimal policy. It has a different age for each number of good parts: swap early
    when the shelf is full, and nurse the last gearbox. No single age can do both.

    **Try this.** Set the shape to 1, and see that no age pays: a used part is then as good as a new one. Then give the
    plant many gearboxes and a fast shop, and see the optimum's advantage over a fixed age vanish.

    ## Exercise

    Go back to pooling. With a failure rate of 0.12, the shared shelf `sif` beats the separate shelves `rif` when the
    two sites are alike. As the mine's downtime cost rises in steps of 10, at what cost does `sif` first lose?
    """)


@app.cell(hide_code=True)
def _(mo):
    answer = mo.ui.number(step=10, label="Downtime cost:")
    answer
    return (answer,)


@app.cell(hide_code=True)
def _(answer, course, repairlab):
    right = next(
        cost
        for cost in range(10, 301, 10)
        if repairlab.compare(pool(0.12, cost), ["rif", "sif"]).results[0].policy == "rif"
    )
    course.mark(
        answer.value,
        right,
        hint="Set the first slider to 0.12, and compare the two rows as you move the second.",
        explanation="From there on, protecting the mine is worth more than pooling the stock. Rationing does both.",
    )


if __name__ == "__main__":
    app.run()
