"""Writing a new plugin from the templates."""

import importlib.util
import re
import shutil
from importlib import resources
from pathlib import Path
from string import Template

import optcore
from optcore.files import canonical, unknown
from optcore_lab.authoring.names import means, plugins_of
from optcore_lab.user_code.plugin_files import COMPONENT_HOOKS

_MAX_LENGTH = 32
# What the study swaps each kind for.
_RIVALS = {
    "direction": '["cg-prp+", "cg-hz", "lbfgs"]',
    "stepsize": '["bb1", "bb2", "bbq"]',
    "line_search": '["armijo", "gll", "wolfe"]',
}
_COMPARE_PARTS = "optcore study study.toml        # swaps it for built-in ones"
_COMPARE_STOPS = """python compare_stops.py         # swaps it for built-in ones
optcore study study.toml        # the method beside others, all under the study's own stops"""


def write_plugin(
    name: str, kind: str, parent: Path, registry: optcore.Registry, wrapper: bool = False
) -> Path:
    """Create the folder `parent / name`, whole or not at all, and return the component's file."""
    typed, kind = kind, canonical(kind).replace("-", "_")
    if kind not in COMPONENT_HOOKS:
        raise optcore.ConfigError(unknown("kind", typed, map(canonical, COMPONENT_HOOKS)))
    if wrapper and kind == "termination":
        raise optcore.ConfigError(
            "--wrapper is for a direction, a stepsize or a line search. "
            "For a stop that holds other stops, see `optcore show all-of`."
        )
    formula = f"{kind}_wrapper" if wrapper else kind
    words = canonical(name).split("-")
    package = "_".join(["optcore", *words])
    _refuse_unusable(name, package, registry)
    values = {
        "name": name,
        "distribution": canonical(package),
        "package": package,
        "cls": "".join(word.capitalize() for word in (*words, *kind.split("_"))),
        "kind": kind,
        "noun": kind.replace("_", " "),
        "rivals": _RIVALS.get(kind, ""),
        "compare": _COMPARE_STOPS if kind == "termination" else _COMPARE_PARTS,
        "api": optcore.API_VERSION,
    }
    source = f"{package}/__init__.py"
    templates = {
        "pyproject.toml": ["pyproject"],
        "README.md": ["readme"],
        "study.toml": ["study_wrapper" if wrapper else "study"],
        source: [formula],
        f"{package}/py.typed": [],
        f"tests/test_{'_'.join(words)}.py": ["tests", f"tests_{formula}"],
    }
    if kind == "termination":  # a study sets the stops itself, so a script swaps this one
        templates |= {"study.toml": ["study_termination"], "compare_stops.py": ["compare_stops"]}
    files = {
        path: "\n\n".join(Template(_template(part)).substitute(values) for part in parts)
        for path, parts in templates.items()
    }
    _create(parent / name, files)
    return parent / name / source


def _refuse_unusable(name: str, package: str, registry: optcore.Registry) -> None:
    if (
        not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name)
        or len(name) > _MAX_LENGTH
    ):
        raise optcore.ConfigError(
            f"{name[:80]!r} cannot name a plugin. Use up to {_MAX_LENGTH} ASCII letters and "
            "digits, a letter first, with single - or _ between words, as in my-idea."
        )
    owners = [
        f"the {kind.replace('_', ' ')} {entry.name!r} of the plugin {entry.plugin!r}"
        for kind in (*COMPONENT_HOOKS, "method")
        for entry in registry.entries(kind)
        if canonical(entry.name) == canonical(name) and not registry.yields(entry.plugin, name)
    ]
    owners += [f"the plugin {plugin!r}" for plugin in plugins_of(registry) if means(name, plugin)]
    if importlib.util.find_spec(package):
        owners.append(f"the installed package {package}")
    if owners:
        raise optcore.ConfigError(f"The name {name!r} is taken by {owners[0]}. Choose another.")


def _template(name: str) -> str:
    return (resources.files(__package__) / "templates" / f"{name}.tmpl").read_text("utf-8")


def _create(folder: Path, files: dict[str, str]) -> None:
    try:
        folder.mkdir()
        try:
            for path, text in files.items():
                (folder / path).parent.mkdir(exist_ok=True)
                (folder / path).write_text(text, "utf-8")
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
    except FileExistsError:
        raise optcore.ConfigError(
            f"{folder} exists, and is left as it was. Move it, or choose another name."
        ) from None
    except OSError as error:
        raise optcore.ConfigError(
            f"{folder} cannot be written ({error.strerror}). Run this in a folder of your own."
        ) from None
