"""The wrapper that measures the Hessian, and lends the variables in which it is the identity.

| module | job |
|---|---|
| `wrapper` | the direction and its memory |
| `schedule` | when a Hessian pays, and in which form |
| `probe` | products with the Hessian |
| `root` | a Hessian H as a change of variables R, with R R' = H^-1 |
| `dense` | a small Hessian |
| `pattern`, `band`, `sparse`, `search` | a large one, and how its entries are found |
"""

from optcore_classic.wrappers.probed_hessian.wrapper import ProbedHessian

__all__ = ["ProbedHessian"]
