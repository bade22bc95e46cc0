"""Calibrate a simulation.

A simulation is slow, has no gradient, and breaks down if its parameters jump too far. This example
finds the conductivities of a rod from its temperatures. `max_step` keeps each call near the last
accepted point, and `workers` shares the finite differences among processes.
"""

# %% The model
# A rod of six sections is heated from the left, and we record each section's temperature over
# time. The time steps are explicit, so they blow up if a conductivity is too large. The parameters
# are the logarithms of the conductivities.
import matplotlib.pyplot as plt
import numpy as np

import optcore

TRUTH = np.log([0.30, 0.25, 0.05, 0.20, 0.30, 0.10])


def simulate(log_conductivities):
    conductivities, temperatures, history = np.exp(log_conductivities), np.zeros(6), []
    for _ in range(80):
        flows = conductivities * -np.diff(temperatures, prepend=1.0)
        temperatures = temperatures - np.diff(flows, append=0.0)
        history.append(temperatures)
    if np.abs(temperatures).max() > 2:
        raise RuntimeError("the time steps are unstable")
    return np.array(history)


MEASURED = simulate(TRUTH) + 0.002 * np.random.default_rng(0).normal(size=(80, 6))


def misfit(log_conductivities):
    return np.sum((simulate(log_conductivities) - MEASURED) ** 2)


# %% A first try
# From a start that is far too low, the search lengthens its step until the simulation breaks down.
# The exception reaches us with the best point so far. Worker processes may import this file, so
# each solve goes under the usual guard.
x0 = np.log(np.full(6, 0.002))
if __name__ == "__main__":
    try:
        optcore.minimize(misfit, x0)
    except RuntimeError as error:
        print(f"{error}, after {error.result.nfev} calls")

# %% Short steps, on two cores
# With `max_step=0.3`, no call changes a conductivity by more than 35% from the current iterate.
# `workers=2` changes neither the iterates nor the counts, only the time. After a success, the last
# call of `misfit` was at `result.x`, in this process.
if __name__ == "__main__":
    path = [x0]
    result = optcore.minimize(
        misfit, x0, max_step=0.3, workers=2, callback=lambda state: path.append(state.x)
    )
    print(f"success: {result.success}, after {result.nit} steps and {result.nfev} calls")
    print("conductivities", np.exp(result.x).round(3))
    print(f"longest step {np.abs(np.diff(path, axis=0)).max():.2f}")

# %% The path
if __name__ == "__main__":
    figure, axes = plt.subplots(figsize=(6, 3), layout="constrained")
    for section, line in enumerate(axes.semilogy(np.exp(path))):
        axes.axhline(np.exp(TRUTH[section]), color=line.get_color(), linestyle=":", linewidth=1)
    axes.set(xlabel="iteration", ylabel="conductivity")
    figure.savefig("simulation.png", dpi=110)  # Each conductivity on its way to the dotted truth.
