"""Textbook directions, stepsizes, line searches and stops, and the default method."""

from pathlib import Path

import optcore
from optcore_classic import wrappers
from optcore_classic.directions import conjugate, dense
from optcore_classic.directions.lbfgs import LimitedMemoryBFGS
from optcore_classic.directions.momentum import HeavyBall, Nesterov
from optcore_classic.directions.newton_cg import NewtonCG
from optcore_classic.directions.trust_cg import TrustCG
from optcore_classic.methods import METHODS
from optcore_classic.searches.accelerated import Accelerated
from optcore_classic.searches.backtracking import Armijo, GrippoLamparielloLucidi, NoSearch
from optcore_classic.searches.exact import Exact, Limited
from optcore_classic.searches.goldstein import Goldstein
from optcore_classic.searches.hager_zhang import ApproximateWolfe
from optcore_classic.searches.more_thuente import StrongWolfe
from optcore_classic.searches.wolfe import Wolfe
from optcore_classic.stepsizes import barzilai_borwein
from optcore_classic.stepsizes.simple import Constant, Previous, QuadraticFit
from optcore_classic.stops.all_of import AllOf
from optcore_classic.stops.minimum import Minimum
from optcore_classic.stops.simple import ShortStep, Stall, Target, Time

__all__: list[str] = []
optcore_api = 1
optcore_yields = (
    "accelerated",
    *(f"cg-{name}" for name in ("cd", "dk", "dy", "fr", "hs", "ls", "perry", "prp", "prp+")),
    "choosing",
    "heavy-ball",
    "minimum",
    "nesterov",
    "newton-cg",
    "plateau-retry",
    "probed-hessian",
    "restarted",
    "ssbroyden",
    "trust-cg",
)


@optcore.hookimpl
def optcore_directions() -> list[type[optcore.Direction]]:
    return [
        *conjugate.DIRECTIONS,
        dense.BFGS,
        dense.DFP,
        dense.Broyden,
        dense.SelfScaledBroyden,
        NewtonCG,
        TrustCG,
        HeavyBall,
        Nesterov,
        *wrappers.DIRECTIONS,
        LimitedMemoryBFGS,
    ]


@optcore.hookimpl
def optcore_stepsizes() -> list[type[optcore.Stepsize]]:
    return [
        Constant,
        Previous,
        QuadraticFit,
        barzilai_borwein.Long,
        barzilai_borwein.Short,
        barzilai_borwein.QuadraticTermination,
    ]


@optcore.hookimpl
def optcore_line_searches() -> list[type[optcore.LineSearch]]:
    return [
        NoSearch,
        Armijo,
        GrippoLamparielloLucidi,
        Goldstein,
        Wolfe,
        StrongWolfe,
        ApproximateWolfe,
        Exact,
        Limited,
        Accelerated,
    ]


@optcore.hookimpl
def optcore_terminations() -> list[type[optcore.Termination]]:
    return [Time, Target, ShortStep, Stall, AllOf, Minimum]


@optcore.hookimpl
def optcore_methods() -> list[optcore.Method]:
    return METHODS


@optcore.hookimpl(optionalhook=True)  # the hook is lab's, and lab may not be installed
def optcore_studies() -> list[Path]:
    return sorted(Path(__file__).with_name("studies").glob("*.toml"))
