"""The stop `minimum`: success when f can fall by no more than a negligible amount.

A fall is negligible if it is below `tolerance` times the scale of f, or within the noise of f. The
scale is the lesser of |f| and the total fall since x0. Moves are measured against each variable's
own size. So no units matter (`scales`).

1. An ordinary iterate costs one comparison. A check is due when a step gains next to nothing, when
   a step fails, or when f has long stood still (`schedule`, which reads the clock in `progress`).
2. A check (`check`) calls f around x (`probe`, `pairs`), and measures its noise if that is in
   doubt (`measure`). It asks three questions.
   - Would a Newton step lower f? The quadratic `model` comes from differences of the gradient
     (`gradient_model`), or from values if there is no `jac` (`value_model`).
   - Would a move that this model cannot see lower f: along a flat `valley`, off a bound, past an
     `inflection`, or off a `saddle` on which a symmetry has kept the run?
   - Can the model be believed? f must be smooth, and agree with its gradient (`audit`).
3. If the check finds a lower point, the run jumps there and goes on. A second kink or wrong
   gradient ends it in failure (`history`), and so does a `crawl` towards infinity.
4. If the check finds nothing, the minimum is confirmed. The method goes on until max|g| <= `gtol`,
   or as near as noise allows (`polish`), and the run succeeds.

`stop` joins these steps, and is the place to start reading. `verdicts` has the messages. The
constants atop each module are margins: their order of magnitude matters, and their digits do not.
"""

from optcore_classic.stops.minimum.stop import Minimum

__all__ = ["Minimum"]
