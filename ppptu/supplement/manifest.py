"""Record what each executed notebook was made from, and gather the records in a manifest.

A record lives in its notebook's folder, so the manifest stays true when only some are run again.
"""

import json
import math
import platform
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from ppptu._support import digests
from ppptu._support.files import write_text
from ppptu._support.locations import input_files, is_available, project_dir
from ppptu.errors import InputError

RECORD = "run.json"
MANIFEST = "manifest.json"


def versions() -> dict[str, str]:
    """Give the versions of Python, ppptu and its dependencies, and a checksum of ppptu's code."""
    required = [line for line in metadata.requires("ppptu") or [] if "extra ==" not in line]
    names = ["ppptu", *sorted(re.split(r"[^\w.-]", line)[0] for line in required)]
    return {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "code_sha256": digests.of_code(),
        **{name: metadata.version(name) for name in names},
    }


def data(names: Iterable[str], data_dir: Path) -> dict[str, Any]:
    """Say of each data set whether it is the real one, and give its files' checksums."""
    return {
        name: {
            "real": is_available(name, data_dir),
            "sha256": checksums(input_files(name, data_dir), project_dir() / "data", data_dir),
        }
        for name in names
    }


def checksums(paths: Iterable[Path], *folders: Path) -> dict[str, str]:
    """Give each file's SHA-256, under its path from the first of `folders` that holds it."""
    sums = {}
    for path in paths:
        folder = next((f for f in folders if path.is_relative_to(f)), path.parent)
        try:
            sums[path.relative_to(folder).as_posix()] = digests.of_file(path)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the file.") from error
    return sums


def write_json(path: Path, content: Any) -> None:
    """Write standard JSON, which has no infinity, so that it is the text "inf"."""
    write_text(path, json.dumps(_finite(content), indent=2, ensure_ascii=False) + "\n")


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {_finite(key): _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def read_record(folder: Path) -> dict[str, Any] | None:
    """Read the record in `folder`, or give None if ppptu did not write that folder."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) and record.get("notebook") == folder.name else None


def write_manifest(out_dir: Path) -> dict[str, dict[str, Any]]:
    """Gather the records of all notebooks whose outputs are in `out_dir`, and return them."""
    records = {
        folder.name: record
        for folder in sorted(out_dir.iterdir())
        if (record := read_record(folder))
        and all((folder / name).is_file() for name in record["outputs"])
    }
    write_json(out_dir / MANIFEST, {"notebooks": records})
    return records
