"""The memory of a part that holds another part."""

from collections.abc import Callable
from typing import Any

import attrs

from optcore import Jump, Memory, State, Stop


@attrs.define
class Wrapping(Memory):
    """Passes the core's calls on to `inner`, which is what the inner part's `start` returned."""

    inner: Callable[..., Any]

    def after_failure(self, state: State) -> Stop | Jump | None:
        return self.inner.after_failure(state) if isinstance(self.inner, Memory) else None

    def after_success(self, state: State, stop: Stop) -> Stop | Jump:
        return self.inner.after_success(state, stop) if isinstance(self.inner, Memory) else stop

    def before_giving_up(self, state: State) -> Jump | None:
        return self.inner.before_giving_up(state) if isinstance(self.inner, Memory) else None

    def after_restart(self, old: Memory) -> None:
        if isinstance(old, Wrapping):
            self.inherit(old.inner)

    def inherit(self, old_inner: object) -> None:
        """Let a fresh inner memory carry things over from the one that it replaces."""
        if isinstance(self.inner, Memory) and isinstance(old_inner, Memory):
            self.inner.after_restart(old_inner)
