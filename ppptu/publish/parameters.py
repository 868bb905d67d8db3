"""Read and check notebooks' parameters.

`params/<notebook>.yaml` gives the values, and the annotated assignments in the notebook's
`parameters` cell give their types.
"""

import ast
import difflib
import json
import math
import os
import re
import reprlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from ppptu.datasets.locations import project_dir
from ppptu.errors import InputError
from ppptu.publish import catalogue, kinds

# Set by the run, never by a file.
RUN_PARAMETERS = ("data_dir", "out_dir", "quick")
# Tells a running notebook the parameter files and overrides of its run, as JSON.
RUN_VARIABLE = "PPPTU_RUN"

_MAX_BYTES = 1_000_000


class _Loader(yaml.BaseLoader):
    """Leave every value but null as text, so that its declared type decides what it is.

    YAML's own guesses make text of `1e-2` and `inf`, 1050 of `17:30`, and False of `no`.
    """

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        mapping = super().construct_mapping(node, deep)
        if len(mapping) < len(node.value):
            keys = [key.value for key, _ in node.value]
            raise yaml.YAMLError(f"{max(keys, key=keys.count)} is given twice")
        return mapping

    def construct_scalar(self, node: Any) -> Any:
        if node.style is None and node.value in ("", "~", "null", "None"):
            return None
        return "inf" if node.style is None and node.value.lower() == ".inf" else node.value


def declared(name: str) -> dict[str, tuple[Any, Any]]:
    """Give the type and default of each parameter in the `parameters` cell of notebook `name`."""
    path = catalogue.notebooks()[name]
    cells = catalogue.read(path)["cells"]
    sources = [cell["source"] for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    if len(sources) != 1:
        raise InputError(f"{path} has {len(sources)} cells tagged 'parameters'. Tag exactly one.")
    scope = {**vars(kinds), "Annotated": Annotated, "Field": Field, "Literal": Literal}
    scope |= {"inf": math.inf, "math": math}
    found = {}
    try:
        for node in ast.parse(sources[0]).body:
            if isinstance(node, ast.AnnAssign) and node.value:
                kind, default = (eval(ast.unparse(n), scope) for n in (node.annotation, node.value))
                found[ast.unparse(node.target)] = (kind, default)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                exec(ast.unparse(node), scope)
            else:
                raise SyntaxError(ast.unparse(node))
    except (SyntaxError, NameError, ImportError) as error:
        raise InputError(
            f"{path}: cannot read the parameters cell ({error}). Keep it to imports and lines of "
            "the form `name: type = value`; a value derived there would miss the overrides."
        ) from error
    return {key: value for key, value in found.items() if key not in RUN_PARAMETERS}


def load(
    name: str,
    *,
    quick: bool = False,
    file: Path | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Give the checked parameters of notebook `name`.

    Later sources win: the project's file, its `quick` block, the user's `file`, its `quick` block,
    and those `overrides` that this notebook has.
    """
    types = {key: kind for key, (kind, _) in declared(name).items()}
    own = project_dir() / "params" / f"{name}.yaml"
    values: dict[str, Any] = {}
    for path in [own] if file is None else [own, file]:
        given = read_file(path)
        block = given.pop("quick", None) or {}
        if not isinstance(block, dict):
            raise InputError(f"{path}: `quick` must be a block of `name: value` lines.")
        values |= _checked(given, types, str(path), path.parent)
        if missing := [key for key in types if key not in values]:
            raise InputError(f"{path} has no value for {', '.join(missing)}. Add it.")
        reduced = _checked(block, types, f"{path}, under quick", path.parent)
        values |= reduced if quick else {}
    typed = {key: _typed(value) for key, value in (overrides or {}).items() if key in types}
    values |= _checked(typed, types, f"-p, for {name}", Path.cwd())
    return {key: values[key] for key in types}


def parameters_of(name: str, *, quick: bool = False) -> dict[str, Any]:
    """Give the parameters that notebook `name` has, or would have, in the current run."""
    stem = catalogue.find(name)
    if RUN_VARIABLE in os.environ:
        run = json.loads(os.environ[RUN_VARIABLE])
        file = run["files"].get(stem)
        return load(stem, quick=quick, file=file and Path(file), overrides=run["overrides"])
    return load(stem, quick=quick)


def read_file(path: Path) -> dict[str, Any]:
    """Read a parameter file, leaving its values as text."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path} is over {_MAX_BYTES:,} bytes. Name a parameter file.")
        content = yaml.load(path.read_bytes(), _Loader) or {}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (yaml.YAMLError, RecursionError) as error:
        cause = re.sub(r'\s*in "<byte string>"|:\n.*\n *\^', "", str(error)).replace("\n", "; ")
        raise InputError(
            f"{path} is not valid YAML: {cause}. Write one `name: value` a line, in UTF-8."
        ) from error
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no parameters. Write one `name: value` a line.")
    return content


def unknown(key: str, known: Iterable[str], where: str) -> InputError:
    """Make the error for a parameter that does not exist."""
    if key in RUN_PARAMETERS:
        return InputError(f"{where}: {key} is set by the run. Use --{key.removesuffix('_dir')}.")
    known = sorted(known)
    guess = "".join(f" Did you mean {near}?" for near in difflib.get_close_matches(key, known, 1))
    return InputError(
        f"{where}: there is no parameter {key!r}.{guess} There are: {', '.join(known) or 'none'}."
    )


def _typed(value: Any) -> Any:
    """Read a list, a mapping or null typed on the command line. Other text stays as it is."""
    if isinstance(value, str) and (value.startswith(("[", "{")) or value in ("null", "None")):
        try:
            return yaml.load(value, _Loader)
        except (yaml.YAMLError, RecursionError):
            return value
    return str(value) if isinstance(value, Path) else value


def _checked(
    given: Mapping[str, Any], types: Mapping[str, Any], where: str, folder: Path
) -> dict[str, Any]:
    values = {}
    for key, value in given.items():
        if key not in types:
            raise unknown(str(key), types, where)
        adapter = TypeAdapter(types[key], config=ConfigDict(allow_inf_nan=False))
        try:
            values[key] = adapter.validate_python(value, context={"folder": folder})
        except ValidationError as error:
            causes = dict.fromkeys(e["msg"].removeprefix("Value error, ") for e in error.errors())
            raise InputError(
                f"{where}: {key} cannot be {reprlib.repr(value)}. {'. Or: '.join(causes)}."
            ) from error
    return values
