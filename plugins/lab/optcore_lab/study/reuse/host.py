"""What a worker must have in common with the study's own process, and checking that it has."""

import os
import platform
import sys
from collections.abc import Mapping

import optcore
from optcore.files import canonical
from optcore_lab.study.reuse.fingerprint import package_digest
from optcore_lab.study.session import Host


def here(n: int, packages: Mapping[str, str]) -> Host:
    kernels = chosen_kernels()
    return Host(kernels, n, facts(kernels, n), dict(packages))


def chosen_kernels() -> str:
    return canonical(os.environ.get("OPTCORE_KERNELS") or "auto")


def python() -> str:
    return f"{platform.python_implementation()} {sys.version_info[0]}.{sys.version_info[1]}"


def kernels_at(kernels: str, n: int, registry: optcore.Registry) -> str:
    """The name of the kernels that a run of size n gets, and the digest of their C source."""
    offered = None if kernels == "numpy" else registry.hook.optcore_kernels(name=kernels, n=n)
    return f"{(offered or optcore.Kernels).name} {getattr(offered, 'build', '')}".strip()


def facts(kernels: str, n: int) -> dict[str, str]:
    """What decides how pickles are read and how sums are rounded."""
    found = {"Python": python()}
    if kernels != "numpy":
        registry = optcore.Registry.default()
        plugins = [impl.plugin_name for impl in registry.hook.optcore_kernels.get_hookimpls()]
        found["kernel plugins"] = ", ".join(sorted(plugins)) or "none"
        try:
            found[f"kernels at n = {n}"] = kernels_at(kernels, n, registry)
        except optcore.ConfigError:
            found[f"kernels at n = {n}"] = "none that load"
    return found


def difference(
    kernels: str, n: int, expected: Mapping[str, str], packages: Mapping[str, str]
) -> str | None:
    """How this process differs from a `Host` with those fields, and what to do; or None."""
    found = facts(kernels, n)
    for what, wanted in expected.items():
        if found.get(what) != wanted:
            otherwise = ", or set OPTCORE_KERNELS=numpy here" if what != "Python" else ""
            return (
                f"differs in {what}: it has {found.get(what)}, and the study {wanted}. "
                f"Install the same as here and restart it{otherwise}."
            )
    if name := unlike_package(packages):
        return (
            f"lacks {name}, or has another version of it. Install the same as here and restart it."
        )
    return None


def unlike_package(packages: Mapping[str, str]) -> str | None:
    """The first package that this process would not find with that digest."""
    return next((name for name, code in packages.items() if package_digest(name) != code), None)
