"""The textbook methods and the default, as configs."""

from optcore import Method

_UNIT_STEP = {"name": "constant", "first": "inverse-gradient"}
_NEWTON = {"stepsize": "constant", "termination": ["minimum", "iterations"]}
# Near-exact steps keep the directions conjugate, and c2 < 1/2 makes Fletcher and Reeves's descend.
_TIGHT_SEARCH = {"name": "strong-wolfe", "c2": 0.1}
_CONJUGATE = {
    "cg-fr": "of Fletcher and Reeves (1964)",
    "cg-prp": "of Polak and Ribière (1969) and Polyak (1969)",
    "cg-prp+": "PRP+ of Gilbert and Nocedal (1992)",
    "cg-hs": "of Hestenes and Stiefel (1952)",
    "cg-dy": "of Dai and Yuan (1999)",
    "cg-ls": "of Liu and Storey (1991)",
    "cg-cd": "CD of Fletcher (1987)",
    "cg-perry": "of Perry (1978)",
}

METHODS = [
    Method(
        "steepest",
        {"direction": "steepest", "stepsize": "quadratic-fit", "line_search": "wolfe"},
        "Steepest descent with a Wolfe search: the baseline that the others should beat.",
    ),
    Method(
        "bbq",
        {
            "direction": "steepest",
            "stepsize": {"name": "bbq", "first": "relative", "fallback": "bounded"},
            "line_search": "gll",
        },
        "The Barzilai-Borwein method with quadratic termination (Huang, Dai and Liu, 2021).",
    ),
    Method(
        "cg-hz",
        {"direction": "cg-hz", "stepsize": "quadratic-fit", "line_search": "approximate-wolfe"},
        "The conjugate gradient method of Hager and Zhang (2005).",
    ),
    Method(
        "cg-dk",
        {"base": "cg-hz", "direction": {"name": "cg-dk", "restart": "dai-kou"}},
        "The conjugate gradient method of Dai and Kou (2013), with Hager and Zhang's search.",
    ),
    *(
        Method(
            name,
            {"direction": name, "stepsize": "quadratic-fit", "line_search": _TIGHT_SEARCH},
            f"The conjugate gradient method {source}, with a strong Wolfe search.",
        )
        for name, source in _CONJUGATE.items()
    ),
    Method(
        "bfgs",
        {"direction": "bfgs", "stepsize": _UNIT_STEP, "line_search": "strong-wolfe"},
        "Dense BFGS with the Moré-Thuente search, for up to a few thousand variables.",
    ),
    Method(
        "ssbroyden",
        {"base": "bfgs", "direction": "ssbroyden"},
        "The dense self-scaled Broyden method (Al-Baali, 1998), for small networks that must reach "
        "a very low loss.",
    ),
    Method(
        "lbfgs",
        {"direction": "lbfgs", "stepsize": _UNIT_STEP, "line_search": "strong-wolfe"},
        "Limited-memory BFGS with the Moré-Thuente search (Liu and Nocedal, 1989).",
    ),
    Method(
        "newton-cg",
        {"direction": "newton-cg", "line_search": "strong-wolfe", **_NEWTON},
        "Truncated Newton with the Moré-Thuente search (Dembo and Steihaug, 1983).",
    ),
    Method(
        "trust-cg",
        {"direction": "trust-cg", "line_search": "armijo", **_NEWTON},
        "Newton's method in a trust region (Steihaug, 1983; Toint, 1981).",
    ),
    Method(
        "auto",
        {
            "base": "lbfgs",
            "direction": {
                "memory": "auto",
                "scaling": "diagonal",
                "secant": "cubic",
                "conjugate": True,
                "hessian": True,
                "retry": True,
            },
            "stepsize": {"first_norm": "euclidean"},
            "line_search": {"noise": 1e-6, "settle": True},
            "termination": ["minimum", "iterations"],
        },
        "The default: L-BFGS that measures the Hessian if it is slow, and confirms its minimum.",
    ),
]
