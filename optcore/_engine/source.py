"""What the loop asks of wherever its gradients come from."""

from typing import Any

from optcore._contract.state import State
from optcore._contract.stop import Jump, Stop
from optcore._engine.run import Run


class GradientSource:
    """Exact gradients, which need neither refining nor confirming. Differences do."""

    def is_coarse(self, state: State) -> bool:
        """Whether the gradient has become too inexact to steer by."""
        return False

    def is_unmeasured(self, state: State) -> bool:
        """Whether the gradient here has an error that nobody has measured."""
        return False

    def must_refine(self, run: Run) -> bool:
        """Whether the success at hand rests on a gradient of unknown error."""
        return False

    def refine(self, run: Run) -> Stop | None:
        """Give the run a gradient of known error; and a verdict, if that error is all there is."""
        return None

    def adopt(self, run: Run, jump: Jump) -> bool:
        """Take the steps that a part has measured; True if they are news at this point."""
        return False

    def has_adopted(self, state: State) -> bool:
        return False

    def doubt(self, run: Run) -> Stop | None:
        """A verdict, if the gradient is too imprecise for the success at hand."""
        return None

    def may_repeat_a_point(self, run: Run) -> bool:
        """Whether to call `fun` once more at the answer."""
        return True

    def to_record(self) -> dict[str, Any] | None:
        """What a checkpoint stores as "differences"."""
        return None

    def from_record(self, record: dict[str, Any]) -> None:
        pass
