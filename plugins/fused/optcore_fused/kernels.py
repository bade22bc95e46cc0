"""The core's kernels on the compiled loops. Importing this fails where those were not built."""

import os

import optcore
from optcore_fused import _loops

_THREAD_SETTINGS = ("OPTCORE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


class FusedKernels(_loops.Loops, optcore.Kernels):
    name = "fused"
    build = _loops.BUILD

    def __init__(self, n: int):
        if n >= _loops.SHARED_FROM:
            self.threads = _allowed_threads()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A pickled state must also open where nothing was compiled."""
        return optcore.Kernels, ()


def _allowed_threads() -> int:
    """The first of the usual settings that is given, or else the cores that this process has."""
    for name in _THREAD_SETTINGS:
        if (setting := os.environ.get(name, "")).isdecimal() and int(setting):
            return min(int(setting), _loops.SHARES)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1
