"""Whether solvers at their defaults say truly that they have reached the answer of a fit."""
