"""Import optional dependencies, naming the extra that provides a missing one."""

import importlib
from types import ModuleType

from ppptu.errors import MissingExtraError


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import `module`, which `purpose` (such as "Reading OpenStreetMap files") needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra. In the ppptu folder, run: "
            f'pip install -e ".[{extra}]"'
        ) from error
