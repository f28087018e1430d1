"""Running a stored network with NumPy alone."""

from collections.abc import Callable

import numpy as np

from repairlab.mdp.model import Array

Weights = dict[str, Array]


def network(weights: Weights, name: str) -> Callable[[Array], Array]:
    """The linear layers `name.0`, `name.1` and so on, with SiLU between them."""
    depth = sum(key.startswith(f"{name}.") for key in weights) // 2
    layers = [
        (weights[f"{name}.{i}.weight"].T.astype(float), weights[f"{name}.{i}.bias"].astype(float)) for i in range(depth)
    ]
    # SiLU(x) = h + h·tanh(h) with h = x/2, which cannot overflow.
    hidden, (last_weight, last_bias) = [(weight / 2, bias / 2) for weight, bias in layers[:-1]], layers[-1]

    def apply(inputs: Array) -> Array:
        for weight, bias in hidden:
            half = inputs @ weight
            half += bias
            inputs = np.tanh(half)
            inputs += 1
            inputs *= half
        return inputs @ last_weight + last_bias

    return apply
