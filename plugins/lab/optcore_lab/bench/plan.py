"""What a benchmark is asked to cover, and what it yields."""

from collections.abc import Iterable
from typing import NamedTuple

import optcore
from optcore.files import canonical

Row = dict[str, str | int | float | None]


class Plan(NamedTuple):
    """Empty `sizes`, `methods` and `problems` mean each benchmark's own."""

    sizes: tuple[int, ...]
    methods: tuple[str, ...]
    rounds: int
    problems: tuple[str, ...] = ()

    def among(self, offered: Iterable[str]) -> list[str]:
        """Those of a benchmark's own methods that are asked for."""
        asked = set(map(canonical, self.methods))
        return [name for name in offered if name in asked or not asked]

    def problems_among(self, offered: Iterable[str]) -> list[str]:
        return [name for name in offered if name in self.problems or not self.problems]

    def method_names(self) -> list[str]:
        entries = optcore.Registry.default().entries("method")
        return list(self.methods) or [entry.name for entry in entries]
