"""`ppptu reproduce`: run notebooks with checked parameters, into one folder."""

import hashlib
import json
import os
import re
import shutil
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ppptu._support import digests, locations
from ppptu._support.cache import folder as cache_folder
from ppptu._support.files import protect_inputs, staging, write_text
from ppptu.errors import InputError, PrivacyWarning
from ppptu.supplement import catalogue, manifest, parameters
from ppptu.supplement.kinds import Located

if TYPE_CHECKING:
    from nbformat import NotebookNode

_SITE_FILES = ("index.html", "scorecard.csv", catalogue.SHIPPED_VERDICTS, manifest.MANIFEST)


def reproduce(
    names: Iterable[str] = (),
    *,
    data_dir: Path | str | None = None,
    out_dir: Path | str,
    quick: bool = False,
    params_dir: Path | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
) -> Path:
    """Run notebooks, and write their outputs and the supplement.

    A notebook's earlier outputs stay until it has succeeded.

    Parameters
    ----------
    names : list of str
        Names, numbers, unique fragments or "paper". By default, all but the template.
    data_dir : str or Path, optional
        The data folder, if not `$PPPTU_DATA`.
    out_dir : str or Path
        The folder for the supplement.
    quick : bool
        Whether to run small.
    params_dir : str or Path, optional
        A folder of `<notebook>.yaml` files, or one file. What they leave out keeps the project's
        value.
    overrides : dict, optional
        Values for every notebook that has such a parameter.
    scheduler : str, optional
        The address of a Dask cluster. By default the work runs here.

    Returns
    -------
    Path
        The supplement's index.
    """
    stems = catalogue.select(names)
    if not stems:
        raise InputError(f"{locations.project_dir()} has no such notebooks. Reinstall ppptu.")
    data, out = locations.data_dir(data_dir), Path(out_dir).expanduser().absolute()
    if data.exists() and not data.is_dir():
        raise InputError(f"{data} is a file. Give --data the folder that holds the data sets.")
    run = parameters.Run.checked(stems, params_dir, overrides or {})
    values = {stem: run.load(stem, quick=quick) for stem in stems}
    inputs = [path for stem in stems for path in _paths(values[stem])]
    _check_out_dir(out, stems, [*inputs, *map(Path, run.files.values())])
    cache, paths = _cache_outside(out), catalogue.notebooks()
    sources = {stem: _source_sha256(path) for stem, path in paths.items()}
    environment = {
        "PPPTU_DATA": str(data),
        "PPPTU_CACHE": str(cache),
        # So that what a notebook patches is never kept for a run that does not patch it.
        "PPPTU_USE_CACHE": digests.of_content(*sources.values()),
        parameters.RUN_VARIABLE: run.to_json(),
        **({"PPPTU_SCHEDULER": scheduler} if scheduler else {}),
    }
    versions = manifest.versions()
    records = {
        stem: {"notebook": stem, "quick": quick, "versions": versions}
        | _provenance(paths[stem], values[stem], data)
        | {"source_sha256": sources[stem], "changed": run.changed(stem, quick=quick)}
        for stem in stems
    }

    # These take a second to import, which a mistyped parameter should not have to wait for.
    from ppptu.supplement import execute, site

    with staging(out) as name:
        staged = Path(name)
        notebooks = {}
        for stem in stems:
            (staged / stem).mkdir()
            settings = {"quick": quick, "data_dir": str(data), "out_dir": str(staged / stem)}
            notebooks[stem] = execute.inject(execute.read(paths[stem]), values[stem] | settings)
        places = {str(path): path.name for path in inputs} | _places(data, out, cache)
        try:
            with closing(execute.execute(notebooks, environment)) as finished:
                for stem, notebook in finished:
                    here = places | {str(staged / stem): f"$OUT/{stem}"}
                    shown = execute.inject(notebook, _hidden(values[stem], here) | {"quick": quick})
                    _save(shown, records[stem], staged / stem, here)
                    _install(staged / stem, out)
        finally:
            # Also after a failure or an interrupt, to describe the notebooks that did finish.
            if any(map(manifest.read_record, out.iterdir())):
                site.build(out)
    return out / "index.html"


def _cache_outside(out: Path) -> Path:
    """Return the cache, which holds true traces, and so must not be published with `out`."""
    cache = cache_folder()
    if cache.resolve().is_relative_to(out.resolve()):
        raise InputError(
            f"The cache {cache} holds true traces, and lies inside {out}, which is for publishing. "
            "Set PPPTU_CACHE to another folder, or choose another --out."
        )
    if (out / "cache").is_dir():
        message = f"{out / 'cache'} is not used, and may hold true traces. Delete it."
        warnings.warn(message, PrivacyWarning, stacklevel=3)
    return cache


def _check_out_dir(out: Path, stems: list[str], inputs: list[Path]) -> None:
    outputs = [out / name for name in _SITE_FILES]
    for stem in stems:
        record = manifest.read_record(out / stem)
        if record is None and os.path.lexists(out / stem):
            raise InputError(
                f"{out / stem} was not written by ppptu and would be replaced. Move it, or choose "
                "another --out."
            )
        outputs += [out / stem / name for name in (record["outputs"] if record else [])]
    protect_inputs(outputs, inputs)


def _paths(value: Any) -> Iterator[Path]:
    """Find the user's files among parameters."""
    if isinstance(value, Located):
        yield Path(value)
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths(item)


def _provenance(path: Path, values: dict[str, Any], data: Path) -> dict[str, Any]:
    about = catalogue.declared(path)
    inputs: dict[str, dict[str, str]] = {}
    for key, value in values.items():
        for given in _paths(value):
            files = sorted(filter(Path.is_file, given.rglob("*"))) if given.is_dir() else [given]
            inputs[key] = inputs.get(key, {}) | manifest.checksums(files, given.parent)
    return {
        "part": about["part"],
        "parameters": values,
        "data": manifest.data(about["datasets"], data),
        "inputs": inputs,
    }


def _source_sha256(notebook: Path) -> str:
    sources = json.dumps([cell["source"] for cell in catalogue.read(notebook)["cells"]])
    return hashlib.sha256(sources.encode()).hexdigest()


def _places(data: Path, out: Path, cache: Path) -> dict[str, str]:
    """Give neutral names to the folders of this machine that a notebook might print."""
    folders = {
        Path.home(): "~",
        Path(sys.base_prefix): "$PYTHON",
        Path(sys.prefix): "$PYTHON",
        locations.project_dir(): "$PROJECT",
        data: "$PPPTU_DATA",
        out: "$OUT",
        cache: "$PPPTU_CACHE",
    }
    return {str(folder): name for folder, name in folders.items() if folder != folder.parent}


def _hidden(value: Any, places: dict[str, str]) -> Any:
    """Replace this machine's paths in all the text within `value`."""
    if isinstance(value, dict):
        return {k: v if k == "image/png" else _hidden(v, places) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_hidden(item, places) for item in value)
    if not isinstance(value, str):
        return value
    longest_first = "|".join(map(re.escape, sorted(places, key=len, reverse=True)))
    value = re.sub(rf"(?<![\w./-])({longest_first})(?![\w-])", lambda m: places[m[0]], value)
    return re.sub(r"\S*ipykernel_\d+[/\\]\d+\.py", "cell", value)


def _save(
    notebook: "NotebookNode", record: dict[str, Any], folder: Path, places: dict[str, str]
) -> None:
    """Complete a notebook's staged folder with the executed notebook and its record."""
    import nbformat

    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = nbformat.from_dict(_hidden(cell.outputs, places))
    write_text(folder / f"{folder.name}.ipynb", nbformat.writes(notebook) + "\n")
    borrowed = {}
    for path in sorted(folder.glob(".*.borrowed")):
        borrowed[path.stem[1:]] = json.loads(path.read_text(encoding="utf-8"))
        path.unlink()
    used = {folder.name: record["parameters"], **borrowed}
    seeds = {f"{n}.{key}": v for n in used for key, v in used[n].items() if "seed" in key}
    outputs = manifest.checksums(sorted(filter(Path.is_file, folder.rglob("*"))), folder)
    record = record | {"borrowed_parameters": borrowed, "seeds": seeds, "outputs": outputs}
    manifest.write_json(folder / manifest.RECORD, _hidden(record, places))


def _install(staged: Path, out: Path) -> None:
    """Swap a notebook's staged folder for its earlier one."""
    target = out / staged.name
    # Should the process be killed now, no site is better than one that describes the old outputs.
    for name in (*_SITE_FILES, f"{staged.name}.html"):
        (out / name).unlink(missing_ok=True)
    if record := manifest.read_record(target):
        for path in filter(Path.is_file, list(target.rglob("*"))):
            name = path.relative_to(target).as_posix()
            if name not in record["outputs"] and not (staged / name).exists():  # the user's own
                (staged / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(path, staged / name)
        target.rename(staged.with_name(f"{staged.name}.old"))
    staged.rename(target)
