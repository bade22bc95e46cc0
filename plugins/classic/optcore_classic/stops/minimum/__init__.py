"""The stop `minimum`. Its modules, in reading order:

stop       the component, and what it remembers of a run
scales     what counts as a small change of x and of f
screen     when a look is worth its calls
look       one look: how far f can still fall, and whether to believe that
vicinity   f and g near a point, from probes that cross no wall
measure    the range of f, and the noise of f and g
newton     the fall that a model from gradients predicts
axes       the same from values alone
model      what those two share
valley     long strides, where a model at one point cannot tell
audit      whether f is smooth, and agrees with its gradient
doubts     what looks have found against the run
polish     going on from a confirmed minimum to a small gradient
verdicts   the messages
"""

from optcore_classic.stops.minimum.stop import Minimum

__all__ = ["Minimum"]
