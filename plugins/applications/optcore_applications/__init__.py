"""Image restoration, sparse recovery and logistic regression, as test problems."""

import optcore

__all__: list[str] = []
optcore_api = 1
optcore_yields = ("apps/*",)


@optcore.hookimpl
def optcore_problems() -> list[optcore.ProblemSpec]:
    # Imported here, so that loading the plugin costs nothing until a problem is wanted.
    from optcore_applications import deblur, impulse_noise, logistic, sparse_recovery

    return [module.SPEC for module in (impulse_noise, deblur, sparse_recovery, logistic)]
