"""Find and check the parameters of a notebook that is running, among its variables.

Their types are the annotations of its `parameters` cell. From Python 3.14 a kernel keeps those only
if the cell begins with `from __future__ import annotations`, which every Python treats alike.

IPython's history is read only for what the variables cannot show: the names that were set with no
type, and the types in a cell that lacks that import. nbval keeps no history, and sets no names.
"""

import ast
from contextlib import suppress
from pathlib import Path
from typing import Any

from ppptu._support import locations
from ppptu.errors import InputError
from ppptu.supplement import catalogue, parameters
from ppptu.supplement.parameters import RUN_PARAMETERS

# papermill begins the cell that it adds with this line.
_PAPERMILL_HEADING = "# Parameters\n"


def check_in_place(scope: dict[str, Any], *, borrows: bool) -> dict[str, Any]:
    """Check the parameters among a notebook's variables, and give them their types.

    Return those that were set but belong to the notebooks that it `borrows` from.
    """
    types = types_in(scope)
    if isinstance(scope["quick"], dict):  # papermill has passed on a file's `quick` block.
        scope["quick"] = False
    names = [*types, *_set_without_a_type(scope)]
    given = parameters.as_text({name: scope[name] for name in names if name in scope})
    lent = _borrowed(given, types) if borrows else {}
    own = {name: value for name, value in given.items() if name not in lent}
    # The project's own files name their data from `params/`, wherever papermill was started.
    folders = Path.cwd(), locations.project_dir() / "params"
    structured = parameters.with_structure(own, types)
    scope |= parameters.with_types(structured, types, "Parameters", *folders)
    return lent


def types_in(scope: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters that a notebook has declared, with their types."""
    if not scope.keys() >= {*RUN_PARAMETERS}:
        raise InputError(f"Run the parameters cell first. It declares {', '.join(RUN_PARAMETERS)}.")
    annotations = scope.get("__annotations__", {})
    if "quick" not in annotations:
        annotations = _annotations_in_history(scope)
    if not annotations.keys() >= {*RUN_PARAMETERS}:
        raise InputError(
            "The parameters have no types. Begin their cell with `from __future__ import "
            "annotations`, and write each as `name: type = value`."
        )
    declared = [name for name in annotations if name in scope]
    return {name: _evaluated(name, annotations[name], scope) for name in declared}


def _evaluated(name: str, annotation: Any, scope: dict[str, Any]) -> Any:
    if not isinstance(annotation, str):
        return annotation
    try:
        return eval(annotation, scope)
    except (NameError, AttributeError, TypeError) as error:
        raise InputError(
            f"Cannot read the type of {name}, {annotation}: {error}. Import it in the parameters "
            "cell."
        ) from error


def _borrowed(given: dict[str, Any], types: dict[str, Any]) -> dict[str, Any]:
    """Pick out the values that are for other notebooks' parameters, and check them there."""
    if not (others := given.keys() - types.keys()):
        return {}
    lenders = catalogue.select([])
    theirs = {name for stem in lenders for name in parameters.declared(stem)}
    lent = {name: value for name, value in given.items() if name in others & theirs}
    for stem in lenders:
        parameters.Run(overrides=lent).load(stem)
    return lent


def _annotations_in_history(scope: dict[str, Any]) -> dict[str, str]:
    lines = [line for line in _parameter_lines(scope) if isinstance(line, ast.AnnAssign)]
    return {ast.unparse(line.target): ast.unparse(line.annotation) for line in lines}


def _set_without_a_type(scope: dict[str, Any]) -> list[str]:
    """Name what was set by a plain assignment. A misspelt parameter is among them."""
    lines = [line for line in _parameter_lines(scope) if isinstance(line, ast.Assign)]
    return [ast.unparse(target) for line in lines for target in line.targets]


def _parameter_lines(scope: dict[str, Any]) -> list[ast.stmt]:
    """Return the statements of the parameters cell as it last ran, and of papermill's after it."""
    injected: list[ast.stmt] = []
    for source in reversed(scope.get("In", [])):
        lines = _statements(source)
        if any(map(_declares_quick, lines)):
            return lines + injected
        if source.startswith(_PAPERMILL_HEADING):
            injected = lines + injected
    return []


def _statements(source: str) -> list[ast.stmt]:
    with suppress(SyntaxError):  # The history holds mistyped cells too.
        return ast.parse(source).body
    return []


def _declares_quick(line: ast.stmt) -> bool:
    return isinstance(line, ast.AnnAssign) and ast.unparse(line.target) == "quick"
