"""The API page, from the signatures and docstrings of the public names."""

import ast
import copy
import importlib
import inspect
import itertools
import re
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from tools.markup import NOTICE, page, prose

PUBLIC_MODULES = (
    "optcore",
    "optcore.scipy",
    "optcore.estimate",
    "optcore.toolkit",
    "optcore.files",
    "optcore.testing",
    "optcore_lab",
)


def api_page() -> str:
    blocks = ["# API", NOTICE, "These names are public. All others may change without notice."]
    for module in map(importlib.import_module, PUBLIC_MODULES):
        blocks += [f"## `{module.__name__}`", prose(inspect.getdoc(module) or "")]
        for name in sorted(getattr(module, "__all__", ()), key=str.lower):
            node, doc = _definition(module, name)
            blocks += [f"### `{name}`", f"```py\n{_signature(node)}\n```", prose(doc)]
            if isinstance(node, ast.ClassDef):
                nodes = [*_hidden_bases(getattr(module, name)), node]
                blocks.append("\n".join(line for each in nodes for line in _members(each)))
    return page(blocks)


def _hidden_bases(cls: type) -> Iterator[Any]:
    """The definitions of the bases that a public class stands in for, under the same name."""
    for base in cls.__mro__[1:]:
        if base.__name__ == cls.__name__:
            yield _definition(sys.modules[base.__module__], base.__name__)[0]


def _definition(module: ModuleType, name: str) -> tuple[ast.stmt, str]:
    """The statement that defines a name, and its docstring.

    Read from the source, since the text of an evaluated annotation varies with NumPy's version.
    """
    value = getattr(module, name)
    if inspect.isclass(value) or inspect.isfunction(value):
        module, name = sys.modules[value.__module__], value.__name__
    body = ast.parse(inspect.getsource(module)).body
    for node, following in itertools.zip_longest(body[::-1], [None, *body[:0:-1]]):
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == name:
            return node, ast.get_docstring(node) or ""
        if isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]:
            return _definition(importlib.import_module(node.module or ""), name)
        if isinstance(node, ast.Assign | ast.AnnAssign) and _target(node) == name:
            text = getattr(following.value, "value", "") if isinstance(following, ast.Expr) else ""
            return node, inspect.cleandoc(text) if isinstance(text, str) else ""
    raise LookupError(f"{module.__name__} does not define {name}.")


def _target(node: ast.Assign | ast.AnnAssign) -> str:
    return ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)


def _signature(node: ast.stmt, fold: bool = True) -> str:
    if isinstance(node, ast.ClassDef):
        bases = [text for base in node.bases if not (text := ast.unparse(base)).startswith("_")]
        fields = [
            f"\n    {_field(child)}"
            for child in node.body
            if isinstance(child, ast.Assign | ast.AnnAssign) and _target(child)[0] != "_"
        ]
        return f"class {node.name}" + (f"({', '.join(bases)})" if bases else "") + "".join(fields)
    if not isinstance(node, ast.FunctionDef):
        return ast.unparse(node)
    if any(ast.unparse(decorator) in ("property", "lazy") for decorator in node.decorator_list):
        return f"{node.name}: {ast.unparse(node.returns) if node.returns else 'Any'}"
    arguments = re.sub(r"^(self|cls)\b(, )?", "", ast.unparse(node.args).replace("=", " = "))
    returns = f" -> {ast.unparse(node.returns)}" if node.returns else ""
    if fold and len(node.name + arguments + returns) > 80:
        arguments = "\n    " + re.sub(r", (?=\*|\w+: )", ",\n    ", arguments) + ",\n"
    return f"{node.name}({arguments}){returns}"


def _field(node: ast.Assign | ast.AnnAssign) -> str:
    """A field with its default, and without the attrs call around it."""
    if isinstance(node, ast.AnnAssign) and isinstance(call := node.value, ast.Call):
        node = copy.copy(node)
        node.value = next((k.value for k in call.keywords if k.arg == "default"), None)
    return ast.unparse(node)


def _members(node: ast.ClassDef) -> Iterator[str]:
    for child in node.body:
        if isinstance(child, ast.FunctionDef) and re.match(r"[a-z]|__(call|init)__", child.name):
            if child.name == "__init__" and len(child.args.args) > len(child.args.defaults) + 1:
                continue  # the core makes these, from parts that are not public
            doc = " ".join((ast.get_docstring(child) or "").split())
            yield f"- `{_signature(child, fold=False)}`" + (f": {prose(doc)}" if doc else "")
