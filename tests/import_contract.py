"""An import-linter contract that lists what is allowed, so that a new library cannot slip in."""

import sys

from importlinter import Contract, ContractCheck, output

CORE_MAY_IMPORT = {"optcore", "numpy", "pluggy", "attrs", "importlib_metadata"}
PUBLIC = {
    "optcore",
    "optcore.estimate",
    "optcore.files",
    "optcore.scipy",
    "optcore.testing",
    "optcore.toolkit",
}


def allowed(importer, imported):
    package = imported.partition(".")[0]
    if package == "scipy" and importer.split(".")[:2] == ["optcore", "scipy"]:
        return True
    if importer.partition(".")[0] == "optcore":
        return package in CORE_MAY_IMPORT or package in sys.stdlib_module_names
    return package != "optcore" or imported in PUBLIC


class Layout(Contract):
    def check(self, graph, verbose):
        broken = [
            f"{importer} imports {imported}"
            for importer in sorted(graph.modules)
            for imported in sorted(graph.find_modules_directly_imported_by(importer))
            if not allowed(importer, imported)
        ]
        return ContractCheck(kept=not broken, metadata={"broken": broken})

    def render_broken_contract(self, check):
        for line in check.metadata["broken"]:
            output.print_error(line)
