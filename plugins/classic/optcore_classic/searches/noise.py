"""How far a search trusts the values of f."""

from collections.abc import Callable

import attrs

from optcore import Context, Line, LineSearch, Memory, State, parameter

_TIGHT = 1e-14  # some fifty ulps


@attrs.frozen
class NoiseTolerant(LineSearch):
    """A search that judges by slopes where the change in f may be noise.

    It trusts f almost to rounding until a search fails, and allows `noise` only from then on.
    Allowing it from the start would let a large constant in f hide a hill.
    """

    noise: float = parameter(
        1e-10,
        "once a search has failed, slopes judge any change below this share of f",
        ge=0,
        lt=1,
    )

    def search(self, line: Line, trial: float, noise: float) -> float | None:
        """The search itself, distrusting changes in f below `line.noise(noise)`."""
        raise NotImplementedError

    def last_resort(self, line: Line, trial: float) -> float | None:
        """The second attempt, with all the noise allowed."""
        return self.search(line, trial, self.noise)

    def start(self, context: Context) -> Callable[[State, Line, float], float | None]:
        return _Trust(self, min(_TIGHT, self.noise))

    def __call__(self, state: State, line: Line, trial: float) -> float | None:
        return _Trust(self, min(_TIGHT, self.noise))(state, line, trial)


@attrs.define
class _Trust(Memory):
    rule: NoiseTolerant
    noise: float

    def __call__(self, state: State, line: Line, trial: float) -> float | None:
        alpha = self.rule.search(line, trial, self.noise)
        if alpha is None:
            self.noise = self.rule.noise
            return self.rule.last_resort(line, trial)
        return alpha
