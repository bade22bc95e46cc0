"""Fit a likelihood, with standard errors.

This example estimates how long a part lasts, from a test that ended before every part had failed.
It maximises the likelihood, reads the standard errors from the curvature at the answer, and shows
what happens when the data cannot determine a parameter.
"""

# %% The data
# Lifetimes follow a Weibull distribution, in which the share that survives to time $t$ is
# $S(t) = \exp(-(t / \lambda)^k)$. We draw 200 with the shape $k = 1.8$ and the scale
# $\lambda = 5000$ hours. The test stops at 6000 hours, so for the survivors we know only that
# they lasted that long.
import warnings

import matplotlib.pyplot as plt
import numpy as np

from optcore.scipy import minimize

lifetimes = 5000 * np.random.default_rng(0).weibull(1.8, size=200)
failed = lifetimes < 6000
hours = np.minimum(lifetimes, 6000)
print(f"{failed.sum()} of {failed.size} parts failed")


# %% The fit
# A failure adds the log of the density to the log-likelihood, and a survivor adds $\log S$. We
# minimise the negative of that sum. Bounds keep both parameters positive. They differ in size by
# a factor of thousands, but need no rescaling, and the gradient comes from finite differences.
def negative_log_likelihood(parameters):
    shape, scale = parameters
    z = hours / scale
    return np.sum(z**shape) - np.sum(np.log(shape / scale) + (shape - 1) * np.log(z[failed]))


fit = minimize(negative_log_likelihood, [1, 1000], bounds=[(0.1, 20), (1, None)])
print(fit.message)

# %% Standard errors
# The covariance of the estimates is the inverse of the Hessian at the minimum. scipy's `hess_inv`
# is a by-product of its steps, and can be far from that. optcore measures the matrix when you
# first read it. With bounds it comes as an operator, as in scipy, and `todense` gives the array.
covariance = fit.hess_inv.todense()
errors = np.sqrt(np.diag(covariance))
for name, value, error in zip(["shape", "scale"], fit.x, errors, strict=True):
    print(f"{name} {value:.5g}, with a standard error of {error:.4g}")

# %% A confidence band
# The error of any function of the parameters follows from its gradient and the covariance. Here
# that function is $u = k \log(t / \lambda)$, from which $S = \exp(-e^u)$.
shape, scale = fit.x
t = np.linspace(50, 9000, 200)
u = shape * np.log(t / scale)
gradient = np.array([u / shape, np.full_like(t, -shape / scale)])
margin = 1.96 * np.sqrt(np.sum(gradient * (covariance @ gradient), axis=0))
low, middle, high = (np.exp(-np.exp(u + shift)) for shift in (margin, 0, -margin))

figure, axes = plt.subplots(figsize=(6, 3), layout="constrained")
axes.fill_between(t, low, high, alpha=0.25, label="95% confidence")
axes.plot(t, middle, label="fit")
seen = np.sort(hours[failed])
axes.step(seen, 1 - np.arange(1, seen.size + 1) / hours.size, "k", where="post", label="data")
axes.set(xlabel="hours", ylabel="share still working")
axes.legend()
figure.savefig("likelihood_fit.png", dpi=110)  # The fitted survival curve, and the data.


# %% When the data cannot tell
# Suppose that we write the scale as a base life times a factor for the load. All parts ran under
# one load, so only the product is determined. The fit still finds a minimum, and reading
# `hess_inv` warns that those two parameters have no meaningful errors.
def with_a_load_factor(parameters):
    shape, base, factor = parameters
    return negative_log_likelihood([shape, base * factor])


fit = minimize(with_a_load_factor, [1, 1000, 2], bounds=[(0.1, 20), (1, None), (0.01, None)])
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    covariance = fit.hess_inv.todense()
print(caught[0].message)
print(f"The shape keeps its error of {np.sqrt(covariance[0, 0]):.4g}")

# %% Other warnings
# There is also a warning when a parameter ends at one of its bounds, or when the answer is no
# minimum. [Standard errors](../from-scipy.md#standard-errors) lists them, and the reference has
# [the cost of measuring the matrix](../scipy-reference.md#the-cost-of-hess_inv).
