"""Let one kernel run notebook after notebook, which spares each its imports. Runs in the kernel."""

import gc
import os
import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
from IPython.core.interactiveshell import InteractiveShell

from ppptu._support import cache

_AT_FIRST: dict[str, Any] = {}


def wipe() -> None:
    """Forget the last notebook. Raise if it has left its mark on the package or the process."""
    gc.disable()  # Imports leave no garbage, and looking for some takes a fifth of their time.
    state = cache.entry("", None), dict(os.environ), Path.cwd()
    gc.enable()
    if not _AT_FIRST:
        gc.freeze()
    if _AT_FIRST.setdefault("state", state) != state:
        raise RuntimeError("This kernel is no longer as it was.")
    mpl.rc_file_defaults()
    with warnings.catch_warnings():  # Leaving this lets warnings that were shown be shown again.
        InteractiveShell.instance().reset(new_session=True)
