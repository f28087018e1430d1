import marimo

__generated_with = "0.26.1"
app = marimo.App(app_title="5. From Q-learning to PPO")


@app.cell(hide_code=True)
def _():
    import course
    import marimo as mo
    import numpy as np

    import repairlab
    from repairlab import mdp

    return course, mdp, mo, np, repairlab


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 5. From Q-learning to PPO

    So far we knew every probability. A learner knows none: it acts, sees a cost and a new state, and adjusts. On a
    shop this small we can still compute the optimum, so whatever is learned can be marked exactly. Here is the
    shop, and what the rules achieve.
    """)


@app.cell
def _(course, mdp, np, repairlab):
    shop = course.shop(
        presses={"machines": 4, "spares": 3, "failure_rate": 0.18, "repair_rate": 2, "downtime_cost": 200},
        lathes={"machines": 4, "spares": 4, "failure_rate": 0.18, "repair_rate": 2, "downtime_cost": 150},
    )
    model = shop.build()
    optimum = mdp.solve(model)
    shape = [variable.high + 1 for variable in model.variables]
    states = np.argwhere(np.ones(shape))
    repairlab.compare(shop, ["optimal", "myopic-r", "fcfs", "priority"])
    return model, optimum, shape, shop, states


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Why this is hard

    Repairing the wrong fleet for one tick hardly matters, as the other can be repaired next. Whether a machine
    happens to fail in that tick matters a great deal. Each dot below is a state in which there is a choice. The
    learner has to find a small signal in a lot of noise, as every dot is below the line on which the two are equal.
    """)


@app.cell(hide_code=True)
def _(course, model, np, optimum, shape, states):
    _values = np.zeros(shape)
    _values[tuple(optimum.states.T)] = optimum.values
    _choices = states[states.all(axis=1)]
    _means, _spreads = [], []
    for _action in range(2):
        _step = model.outcomes(_choices, np.full(len(_choices), _action))
        _ahead = _values[_step.states[..., 0], _step.states[..., 1]]
        _means.append((_step.probabilities * _ahead).sum(axis=1))
        _spreads.append(np.sqrt((_step.probabilities * (_ahead - _means[-1][:, None]) ** 2).sum(axis=1)))
    signal, noise = np.abs(_means[0] - _means[1]), np.mean(_spreads, axis=0)
    _figure, _axes = course.canvas()
    _axes.plot(noise, signal, "o")
    _axes.axline((0, 0), slope=1, color="black", linestyle="--", linewidth=1)
    _axes.set(xlabel="noise: standard deviation of one tick's outcome", ylabel="signal: gap between actions")
    _figure


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    ## Q-learning

    Keep a table $Q(s, a)$ of discounted future cost. After each step, move one entry a fraction $\alpha$ of the way
    towards what was just seen:

    $$Q(s, a) \leftarrow Q(s, a) + \alpha \Big[ c + \gamma \min_{a'} Q(s', a') - Q(s, a) \Big].$$

    The usual first try keeps $\alpha = 0.1$ and follows the shop wherever it goes. That has two faults here. With a
    fixed $\alpha$ the table never stops jittering, by more than the signal. And the costly states are rare, so they
    are seldom practised.
    """)


@app.cell
def _(model, np, shape, states):
    def q_learning(rounds, shrinking_steps, start_anywhere, seed, discount=0.97, copies=512):
        rng = np.random.default_rng(seed)
        table = np.where(model.allowed(states), 0.0, np.inf).reshape(*shape, 2)
        now = np.zeros((copies, 2), dtype=int)
        for done in range(rounds):
            at_random = (model.allowed(now) * rng.random((copies, 2))).argmax(axis=1)
            actions = np.where(rng.random(copies) < 0.1, at_random, table[*now.T].argmin(axis=1))
            step = model.sample(now, actions, rng)
            target = step.cost + discount * table[*step.states.T].min(axis=1)
            step_size = 0.3 * (1 - done / rounds) ** 3 if shrinking_steps else 0.1
            table[*now.T, actions] += step_size * (target - table[*now.T, actions])  # one copy counts for each entry
            now = rng.choice(states, copies) if start_anywhere else step.states
        return lambda broken: table[*broken.T].argmin(axis=1)

    return (q_learning,)


@app.cell(hide_code=True)
def _(course, mo):
    controls = mo.ui.dictionary(
        {
            "shrinking_steps": mo.ui.switch(label="let α shrink to 0"),
            "start_anywhere": mo.ui.switch(label="practise every state"),
            "rounds": course.slider("rounds", 500, 5000, 500, 2500),
            "seed": course.slider("seed", 0, 9, 1, 0),
        }
    )
    course.panel(controls)
    return (controls,)


@app.cell(hide_code=True)
def _(controls, course, mdp, model, optimum, q_learning):
    def marked(name, rule):
        """The learned policy beside the optimum, with its exact gap."""
        solution = mdp.evaluate(model, rule)
        figure, left, right = course.canvas(2, 3.4)
        course.draw_policy(
            left, model, rule, f"{name}: {solution.cost / optimum.cost - 1:z.1%} above the optimum", solution
        )
        course.draw_policy(right, model, optimum.rule, "optimal", optimum)
        return figure

    marked("Q-learning", q_learning(**controls.value))
    return (marked,)


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    **Try this.** Turn on one mend at a time, and try a few seeds before you believe a difference.

    ## PPO

    A table needs a line for each state, and a real shop has too many. PPO keeps a small neural network that gives
    each action a probability, and nudges it towards the actions that turned out better than a second network
    expected. This is Stable-Baselines3's version. It runs on many copies of the shop in large batches, to be quick,
    and forbidden actions are masked. Three of its defaults can be mended:

    - **Raw costs as rewards.** They are large and all of one sign, so the second network spends its training on their
      level. Subtract their mean, and divide by a typical size.
    - **The raw state as input.** What matters is the kink where the spares run out, which the network has to
      discover. With `features=True` it sees stock, shortage and workload.
    - **A small, fixed learning rate.** It is too slow at first, and never settles. Start ten times higher, and let
      it fall to 0.
    """)


@app.cell
def _(model, repairlab, shop):
    def ppo(scaled_rewards, features, falling_rate, steps, seed):
        import torch
        from sb3_contrib import MaskablePPO
        from stable_baselines3.common.vec_env import VecEnvWrapper

        class ScaledRewards(VecEnvWrapper):
            def reset(self):
                return self.venv.reset()

            def step_wait(self):
                observations, rewards, ended, infos = self.venv.step_wait()
                return observations, (rewards - rewards.mean()) / 400, ended, infos

        torch.set_num_threads(1)  # more only slow a network this small
        env = repairlab.make_sb3_env(shop, 256, features=features)
        agent = MaskablePPO(
            "MlpPolicy",
            ScaledRewards(env) if scaled_rewards else env,
            learning_rate=(lambda remaining: 3e-3 * remaining) if falling_rate else 3e-4,
            n_steps=32,
            batch_size=1024,
            n_epochs=3,
            gae_lambda=0.9,
            seed=seed,
            device="cpu",
        ).learn(steps)

        def rule(broken):
            seen = model.features(broken) if features else broken
            return agent.predict(seen, action_masks=model.allowed(broken), deterministic=True)[0]

        return rule

    return (ppo,)


@app.cell(hide_code=True)
def _(course, mo):
    settings = mo.ui.dictionary(
        {
            "scaled_rewards": mo.ui.switch(label="scale the rewards"),
            "features": mo.ui.switch(label="use features"),
            "falling_rate": mo.ui.switch(label="falling learning rate"),
            "steps": course.slider("steps", 32_768, 262_144, 32_768, 98_304),
            "seed": course.slider("seed", 0, 9, 1, 0),
        }
    )
    train = mo.ui.run_button(label="Train PPO")
    course.panel(settings, train)
    return settings, train


@app.cell(hide_code=True)
def _(marked, mo, ppo, settings, train):
    mo.stop(not train.value, mo.md("*Choose your settings, then train. It takes a few seconds.*"))
    with mo.status.spinner("Training"):
        _rule = ppo(**settings.value)
    marked("PPO", _rule)


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    With no mends, PPO tends to settle on one fleet and always repair it first: it has rediscovered `priority`. With all
    three it finds the diagonal. Even then, a run this short loses to `myopic-r`, a rule of one line. Learning earns its
    keep where no good rule is known, and should always be held against the best rule that is.

    RepairLab's own learners have such mends built in, and train for longer: try
    `repairlab.compare(shop, learn=["ppo", "neural-value"])`. The second uses the known probabilities to average over a
    tick's outcomes, which removes the noise of the first picture altogether.

    ## Exercise

    In some state the two actions differ by 2, and one tick's outcome has a standard deviation of 40 under either. You
    try each action $n$ times, and compare the two averages. How large must $n$ be for the true difference to be two
    standard errors?
    """)


@app.cell(hide_code=True)
def _(mo):
    answer = mo.ui.number(step=1, label="n:")
    answer
    return (answer,)


@app.cell(hide_code=True)
def _(answer, course):
    right = 2 * (2 * 40 / 2) ** 2
    course.mark(
        answer.value,
        right,
        hint="The difference of two independent averages has twice the variance of one.",
        explanation="The standard error is 40·√(2/n), and it has to be 1. That is thousands of visits, for one state.",
        within=1,
    )


if __name__ == "__main__":
    app.run()
