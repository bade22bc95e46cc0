"""What `lbfgs` knows of the curvature: its pairs, and a Hessian to put under them.

| module | job |
|---|---|
| `pairs` | the textbook method |
| `adaptive` | the pairs, with all that follows |
| `schedule` | when a Hessian pays, and in which form |
| `probe` | products with the Hessian |
| `dense` | a small Hessian as H0 |
| `pattern`, `band`, `sparse`, `search` | a large one, and how its entries are found |
| `rescue` | a Newton step, where the search has failed |
| `retry` | the second attempt, from a plateau |
"""
