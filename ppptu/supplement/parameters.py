"""Read and check notebooks' parameters.

`params/<notebook>.yaml` gives the values, `params/quick/` smaller ones, and the annotated
assignments in the notebook's `parameters` cell give their types.
"""

import ast
import json
import math
import os
import re
import reprlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from ppptu._support import locations
from ppptu.errors import InputError, unknown
from ppptu.supplement import catalogue, kinds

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


@dataclass(frozen=True)
class Run:
    """What a user changed for one run: parameter files by notebook, and overrides.

    A relative path among the overrides is read from `folder`.
    """

    files: dict[str, str] = field(default_factory=dict)
    overrides: dict[str, Any] = field(default_factory=dict)
    folder: str = "."

    @classmethod
    def checked(
        cls, stems: list[str], params: Path | str | None, overrides: Mapping[str, Any]
    ) -> Self:
        """Describe a run of the notebooks `stems`, refusing what none of them could use."""
        files = {} if params is None else _files(Path(params).expanduser().absolute(), stems)
        run = cls(files, as_text(dict(overrides)), str(Path.cwd()))
        for stem in files:
            cls(files).load(stem, quick=True)  # Which checks a quick file too.
        if overrides:
            known = {key for stem in stems for key in declared(stem)}
            lenders = _lenders(stems) if overrides.keys() - known else []
            for stem in lenders:
                if declared(stem).keys() & (overrides.keys() - known):
                    run.load(stem)
            known |= {key for stem in lenders for key in declared(stem)}
            if strays := sorted(overrides.keys() - known):
                raise _unknown(strays[0], known, "-p")
        return run

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    def load(self, name: str, *, quick: bool = False) -> dict[str, Any]:
        """Give the checked parameters of notebook `name`.

        Later sources win: the project's file, its quick file, the user's file, a `quick` block in
        that, and those overrides that this notebook has.
        """
        types = {key: kind for key, (kind, _) in declared(name).items()}
        own = locations.project_dir() / "params" / f"{name}.yaml"
        values = _from_file(own, types, quick)
        if missing := [key for key in types if key not in values]:
            raise InputError(f"{own} has no value for {', '.join(missing)}. Add it.")
        if quick and (smaller := own.parent / "quick" / own.name).exists():
            values |= _from_file(smaller, types, quick)
        if name in self.files:
            values |= _from_file(Path(self.files[name]), types, quick)
        overrides = {key: value for key, value in self.overrides.items() if key in types}
        structured = with_structure(overrides, types)
        values |= with_types(structured, types, f"-p, for {name}", Path(self.folder))
        return {key: values[key] for key in types}

    def changed(self, name: str, *, quick: bool = False) -> list[str]:
        """Name the parameters of notebook `name` that do not have the project's value."""
        usual = Run().load(name, quick=quick)
        return [key for key, value in self.load(name, quick=quick).items() if value != usual[key]]


def current_run() -> Run:
    """Give the run that started this kernel; under papermill or by hand, one with no changes."""
    return Run(**json.loads(os.environ.get(RUN_VARIABLE, "{}")))


def _from_file(path: Path, types: Mapping[str, Any], quick: bool) -> dict[str, Any]:
    given = read_file(path)
    block = given.pop("quick", None) or {}
    if block in ("true", "True") and quick:  # A quick file says so, for papermill.
        block = {}
    if not isinstance(block, dict):
        raise InputError(f"{path}: `quick` must be a block of `name: value` lines, or use --quick.")
    values = with_types(given, types, str(path), path.parent)
    smaller = with_types(block, types, f"{path}, under quick", path.parent)
    return values | (smaller if quick else {})


def _files(params: Path, stems: list[str]) -> dict[str, str]:
    """Say which notebook each of the user's parameter files is for."""
    known = catalogue.notebooks()
    if not params.exists():
        raise InputError(f"There is no file or folder {params}. Check --params.")
    if params.is_dir():
        found = sorted(path for path in params.iterdir() if path.suffix in (".yaml", ".yml"))
        found = [path for path in found if not path.name.startswith(".")]
        strays = [path.name for path in found if path.stem not in known]
        if strays or not found:
            cause = f"{', '.join(strays)} fits no notebook" if found else "there is no YAML file"
            raise InputError(
                f"In {params}, {cause}. Name each file after its notebook, as in {stems[0]}.yaml, "
                "or give --params one file."
            )
        return {path.stem: str(path) for path in found}
    if params.stem in known:
        if params.stem not in stems and params.stem not in _lenders(stems):
            raise InputError(f"{params} is for {params.stem}, which is not being run. Name it.")
        return {params.stem: str(params)}
    if len(stems) > 1:
        raise InputError(
            f"Cannot tell which notebook {params} is for. Name one notebook to run, or name the "
            "file after its notebook."
        )
    return {stems[0]: str(params)}


def _lenders(stems: list[str]) -> list[str]:
    """List the notebooks whose parameters `stems` might ask for: any but a template."""
    paths = catalogue.notebooks()
    cells = (cell for stem in stems for cell in catalogue.read(paths[stem])["cells"])
    borrows = any("parameters_of" in c["source"] for c in cells if c["cell_type"] == "code")
    return catalogue.select([]) if borrows else []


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


def _unknown(key: str, known: Iterable[str], where: str) -> InputError:
    """Make the error for a parameter that does not exist."""
    if key in RUN_PARAMETERS:
        return InputError(f"{where}: {key} is set by the run. Use --{key.removesuffix('_dir')}.")
    return unknown("parameter", key, known, where)


def as_text(value: Any) -> Any:
    """Turn an override into text, as a file would give it. Otherwise True would pass for 1."""
    if isinstance(value, dict):
        return {str(key): as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
        return [as_text(item) for item in value]
    return None if value is None else str(value)


def with_structure(given: Mapping[str, Any], types: Mapping[str, Any]) -> dict[str, Any]:
    """Read each list, mapping or null typed on the command line, unless its type wants text."""
    values = dict(given)
    for key, value in given.items():
        if isinstance(value, str) and types.get(key) is not str:
            if value in ("null", "None"):
                values[key] = None
            elif value.startswith(("[", "{")) and types.get(key) != str | None:
                with suppress(yaml.YAMLError, RecursionError):
                    values[key] = yaml.load(value, _Loader)
    return values


def with_types(
    given: Mapping[str, Any], types: Mapping[str, Any], where: str, *folders: Path
) -> dict[str, Any]:
    """Check each value against its type. A relative path is looked for in `folders`."""
    values = {}
    for key, value in given.items():
        if key not in types:
            raise _unknown(str(key), types, where)
        adapter = TypeAdapter(types[key], config=ConfigDict(allow_inf_nan=False))
        try:
            values[key] = adapter.validate_python(value, context={"folders": folders})
        except ValidationError as error:
            causes = dict.fromkeys(e["msg"].removeprefix("Value error, ") for e in error.errors())
            raise InputError(
                f"{where}: {key} cannot be {reprlib.repr(value)}. {'. Or: '.join(causes)}."
            ) from error
    return values
