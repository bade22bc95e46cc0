from typing import Final

from optcore import Kernels

BUILD: Final[str]  # a digest of the C source
SHARED_FROM: Final[int]  # the length from which threads share a pass
SHARES: Final[int]  # the most threads that can

class Loops:
    """To be mixed in before `Kernels`, to which it hands the calls that it cannot take."""

    threads: int

    dot = Kernels.dot
    max_abs = Kernels.max_abs
    scale = Kernels.scale
    subtract = Kernels.subtract
    combine = Kernels.combine
    accumulate = Kernels.accumulate
    direction = Kernels.direction
    measure = Kernels.measure
    advance = Kernels.advance
    advance_twice = Kernels.advance_twice
    weigh_gradient = Kernels.weigh_gradient
    keep_gradient = Kernels.keep_gradient
    update_diagonal = Kernels.update_diagonal
    push_pair = Kernels.push_pair
    finish_pair = Kernels.finish_pair
    pairs_direction = Kernels.pairs_direction
    solve_narrow_band = Kernels.solve_narrow_band
    advance_in_box = Kernels.advance_in_box
    inward_part = Kernels.inward_part
    held_by_box = Kernels.held_by_box
    outside_box = Kernels.outside_box
    choose_by_mask = Kernels.choose_by_mask
