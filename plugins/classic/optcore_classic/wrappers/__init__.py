"""Directions that wrap any other."""

import optcore
from optcore_classic.wrappers.plateau_retry import PlateauRetry
from optcore_classic.wrappers.probed_hessian import ProbedHessian
from optcore_classic.wrappers.restarted import Restarted

DIRECTIONS: list[type[optcore.Direction]] = [Restarted, ProbedHessian, PlateauRetry]
