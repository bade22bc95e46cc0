"""From a formula to a report.

This example does what a paper on conjugate gradients does. It states a coefficient, compares it
with classical ones on a collection of problems, varies its constant, and ends with figures and
LaTeX tables. It takes about ten seconds.
"""

# %% State the method
# [Dai and Liao (2001)](../bibliography.md#dai-2001) propose the coefficient
#
# $$
# \beta = \max \left(\frac{g^\top y}{d^\top y}, 0\right) - t \, \frac{g^\top s}{d^\top y},
# $$
#
# where $s$ and $y$ are the last changes in the point and in the gradient, and $d$ is the last
# direction. We [type it as a formula](../formulas.md). The base, `cg-formula`, supplies a strong
# Wolfe search. First we try it on one problem.
from pathlib import Path

import matplotlib.pyplot as plt

import optcore
import optcore_lab

dai_liao = {
    "base": "cg-formula",
    "direction": {"beta": "max(g.y / d.y, 0) - t * g.s / d.y", "constants": {"t": 0.1}},
}
problem = optcore.problem("mgh/extended-rosenbrock", n=1000)
result = optcore.minimize(problem.fun, problem.x0, jac=problem.jac, method=dai_liao)
print(result.nit, "steps.", result.message)

# %% Compare it
# A study runs every method on every problem under the same stopping rule. The ablation adds two
# variants, with other values of $t$. The same keys in a TOML file would run with
# `optcore study FILE`.
study = optcore_lab.Study(
    {
        "problems": [{"name": "andrei/extended-*", "n": 100}],
        "methods": ["cg-fr", "cg-prp+"],
        "ablation": {"base": {"label": "DL", **dai_liao}, "direction.constants.t": [0, 1]},
        "gtol": 1e-6,
        "maxfev": 1000,
    }
)
results = study.run("dai-liao")
runs = results.to_pandas()
print(runs.groupby("method", sort=False)["solved"].agg(["sum", "count"]))

# %% Read the effects
# Each row compares a method with ours. Its cost ratio is a geometric mean over the problems that
# both solve, with a 95% interval. An effect is clear only if the interval excludes 1.
columns = ["effect", "cost_ratio", "cost_low", "cost_high", "finding"]
print(results.effects()[columns].round(2).to_string(index=False))

# %% Take the figures and tables
# The study has written its [report](../reports.md). Open `report.html` in a browser, and put the
# PDFs and LaTeX tables in your paper.
print(*sorted(path.name for path in Path("dai-liao").glob("[!.]*")), sep="\n")

# %%
# For a figure of your own, use the table of runs. This is a performance profile: for each factor,
# the share of problems that a method solves within that factor of the cheapest.
runs["cost"] = (runs["nfev"] + 3 * runs["njev"]).where(runs["solved"])
costs = runs.pivot(index="problem", columns="method", values="cost")
ratios = costs.div(costs.min(axis=1), axis=0).fillna(1e9)

figure, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
for method in ratios:
    axes.ecdf(ratios[method], label=method)
axes.set(xlim=(1, 4), xlabel="cost over the least", ylabel="share of problems")
axes.legend(loc="lower right")
figure.savefig("paper.png", dpi=110)  # The performance profiles of the five methods.

# %% Go further
# The shipped study `a-cg-paper` is the full-size version. It adds a second tolerance, a family of
# random problems, and the [restoration of an image](../applications.md). `optcore show a-cg-paper`
# tells you where its file is, so that you can copy it and put in your own formula.
