"""Finding out where a large Hessian is not zero."""

import functools
import math
import operator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from optcore import Memory
from optcore_classic.wrappers.probed_hessian.pattern import ENTRY_BYTES, Indices
from optcore_classic.wrappers.probed_hessian.probe import Probe
from optcore_classic.wrappers.probed_hessian.sparse import Sparse

_PLACES = np.array([0, 0.29, 0.53, 0.71, 1])  # off the middle, where a grid starts a new line
_MOST_HUBS = 20


@attrs.define
class Survey(Memory):
    """What a few columns show: their half bandwidth, and how many entries a full one has."""

    width: int
    entries: int


def survey(probe: Probe) -> Survey:
    """Look at a few columns, spread over the free variables."""
    free = np.flatnonzero(probe.h)
    width, entries = 0, []
    for j in free[(_PLACES * (len(free) - 1)).astype(int)]:
        moved = np.zeros(probe.context.n)
        moved[j] = 1.0
        rows = np.flatnonzero(probe.responds(moved))
        width = max(width, int(np.abs(rows - j).max(initial=0)))
        entries.append(len(rows))
    return Survey(width, max(sorted(entries)[-2], 1))  # the fullest may be a hub


def search_cost(n: int, entries: int) -> int:
    """About how many products `search` takes."""
    return _groups(entries) * math.ceil(math.log2(2 * n / entries))


def search(probe: Probe, entries: int, budget: float) -> Sparse | None:
    """Find any sparse pattern by group testing; None if it is too full for the budget.

    Each round deals the variables into random groups, and moves each group in turn. Entry (i, j)
    is kept if row i responded to the group of j in every round, and row j to that of i.
    """
    from scipy.sparse import csr_array, diags_array, eye_array

    n, groups = probe.context.n, _groups(entries)
    rounds, chance = [], 1.0  # that a zero entry passes every round so far
    while 2 * n * chance > entries:
        group, weights = probe.random.permutation(n) % groups, probe.weights()
        bits = np.array([_packed(probe.responds(weights * (group == k))) for k in range(groups)])
        share = float(np.bitwise_count(bits).sum()) / (groups * np.count_nonzero(probe.h))
        if share > 0.75:
            return None
        rounds.append((group, bits))
        chance *= share
    if (passed := _passed(rounds, n, budget / ENTRY_BYTES)) is None:
        return None
    links = csr_array((np.ones(len(passed[0]), bool), passed), shape=(n, n))
    links = links.multiply(links.T).tocsr()
    is_hub = np.diff(links.indptr) > 10 * groups
    if is_hub.sum() > _MOST_HUBS:
        return None
    others = diags_array(~is_hub, dtype=bool)
    links = (others @ links @ others + eye_array(n, dtype=bool)).tocsr()
    links.sort_indices()
    return Sparse.of(links, np.flatnonzero(is_hub).astype(np.int32), budget)


def _groups(entries: int) -> int:
    """So many that a row responds to about half of them, which tells the most."""
    return math.ceil(1.5 * entries) + 1


def _packed(flags: NDArray[np.bool_]) -> NDArray[np.uint64]:
    return np.packbits(np.pad(flags, (0, -len(flags) % 64))).view(np.uint64)


def _passed(rounds: list[tuple[Any, Any]], n: int, most: float) -> tuple[Indices, Indices] | None:
    """Each (j, i) where row i responded to the group of j in every round; None if over `most`."""
    columns, rows, block = [], [], max(2**20 // n, 1)  # a block stays in the cache
    for first in range(0, n, block):
        seen = (bits[group[first : first + block]] for group, bits in rounds)
        words = functools.reduce(operator.iand, seen)
        column, word = np.nonzero(words != 0)
        which, bit = np.divmod(
            np.flatnonzero(np.unpackbits(words[column, word].view(np.uint8))), 64
        )
        if (most := most - len(bit)) < 0:
            return None
        columns.append((first + column[which]).astype(np.int32))
        rows.append((64 * word[which] + bit).astype(np.int32))
    return np.concatenate(columns), np.concatenate(rows)
