"""Train a JAX model.

optcore minimises a function of one array, but a model keeps its parameters in many. This example
packs a small network's parameters into a flat vector, trains it, and unpacks the answer. It needs
JAX (`pip install jax`), and the last section has the same steps for PyTorch.

The network is *physics-informed*: it learns the solution of a differential equation from the
equation alone. Its loss is smooth, free of sampling noise and badly conditioned, which is where
quasi-Newton methods do best.
"""

# %% The model
# We solve $u''(t) = -(3\pi)^2 \sin(3\pi t)$ with $u(0) = u(1) = 0$, whose solution is
# $\sin(3\pi t)$. The factor $t(1 - t)$ makes every network meet the boundary conditions.
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
from jax.flatten_util import ravel_pytree

import optcore

jax.config.update("jax_enable_x64", True)  # before any array is made

random = np.random.default_rng(0)
parameters = [
    {"weights": random.normal(size=(m, n)) / np.sqrt(m), "bias": random.normal(size=n)}
    for m, n in [(1, 10), (10, 10), (10, 1)]
]


@jax.jit
def u(parameters, t):
    values = jnp.array([2 * t - 1])
    for layer in parameters[:-1]:
        values = jnp.tanh(values @ layer["weights"] + layer["bias"])
    return t * (1 - t) * (values @ parameters[-1]["weights"] + parameters[-1]["bias"])[0]


@jax.jit
def loss(parameters):
    t = jnp.linspace(0, 1, 64)
    u_tt = jax.vmap(jax.grad(jax.grad(u, 1), 1), (None, 0))(parameters, t)
    return jnp.mean((u_tt / (3 * jnp.pi) ** 2 + jnp.sin(3 * jnp.pi * t)) ** 2)


# %% From parameters to a vector
# `ravel_pytree` returns the flat vector, and a function that turns such a vector back into
# parameters. With `jac="jax"`, optcore differentiates and compiles the loss.
x0, unflatten = ravel_pytree(parameters)
print(f"{x0.size} parameters, loss {loss(parameters):.2f}")


def flat_loss(x):
    return loss(unflatten(x))


# %% Train
# Training has no natural end, so we give each method the same number of iterations, and turn the
# test of the gradient off with `gtol=0`. `ssbroyden` is a dense method like `bfgs`: it stores an
# n by n matrix, which suits networks of up to a few thousand parameters.
results = {}
for method in "lbfgs", "bfgs", "ssbroyden":
    result = optcore.minimize(
        flat_loss, x0, jac="jax", method=method, gtol=0, maxiter=1000, trace=True
    )
    results[method] = result
    print(f"{method:10} loss {result.fun:.1e} after {result.nfev} calls")

# %% From the vector back to parameters
t = np.linspace(0, 1, 201)
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
for method, result in results.items():
    trained = unflatten(result.x)
    error = np.abs(jax.vmap(u, (None, 0))(trained, t) - np.sin(3 * np.pi * t))
    print(f"{method:10} largest error in u {error.max():.1e}")
    left.semilogy([row.fun for row in result.trace], label=method)
    right.semilogy(t[1:-1], error[1:-1])
left.set(xlabel="iteration", ylabel="loss")
right.set(xlabel="t", ylabel="error in u")
left.legend()
figure.savefig("neural_network.png", dpi=110)  # The loss in training, and the error after it.

# %% The same in PyTorch
# `torch.func.functional_call` runs a module on parameters that you hand it, so the gradient
# reaches the flat vector. Do not use `vector_to_parameters` inside the loss: it copies the
# numbers, and so cuts the loss off from `x`.
#
# ```python
# import torch
# from torch.nn.utils import parameters_to_vector, vector_to_parameters
#
# import optcore
#
# model = torch.nn.Sequential(torch.nn.Linear(1, 8), torch.nn.Tanh(), torch.nn.Linear(8, 1))
# model.double()
# inputs = torch.linspace(-1, 1, 50, dtype=torch.float64)[:, None]
# shapes = {name: p.shape for name, p in model.named_parameters()}
#
#
# def flat_loss(x):
#     pieces = x.split([shape.numel() for shape in shapes.values()])
#     parameters = {name: p.view(shapes[name]) for name, p in zip(shapes, pieces)}
#     return ((torch.func.functional_call(model, parameters, inputs) - inputs**2) ** 2).mean()
#
#
# x0 = parameters_to_vector(model.parameters()).detach().numpy()
# result = optcore.minimize(flat_loss, x0, jac="torch", method="ssbroyden", maxiter=200)
# vector_to_parameters(torch.tensor(result.x), model.parameters())  # the model is now trained
# ```
#
# [JAX and PyTorch](../../plugins/autodiff/README.md) has the rules on precision and control flow.
