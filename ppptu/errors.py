"""The exceptions and warnings that ppptu raises, and the checks that many modules share."""

import difflib
import importlib
from collections.abc import Iterable
from numbers import Integral
from types import ModuleType


class PpptuError(Exception):
    """A problem the user can mend; the command line prints it and exits with status 2."""


class InputError(PpptuError, ValueError):
    """A file or argument cannot be used. The message names it, the cause and the remedy."""


class MissingDataError(PpptuError, FileNotFoundError):
    """A data set is absent. The message says how to get it."""


class MissingExtraError(PpptuError, ImportError):
    """An optional dependency is absent. The message names the extra that installs it."""


class PrivacyWarning(UserWarning):
    """The fixes being released are not private, or are less so than they look."""


def unknown(kind: str, name: str, known: Iterable[str], where: str) -> InputError:
    """Make the error for an option or a parameter that does not exist."""
    known = sorted(known)
    guess = "".join(f" Did you mean {near}?" for near in difflib.get_close_matches(name, known, 1))
    return InputError(
        f"{where}: there is no {kind} {name!r}.{guess} There are: {', '.join(known) or 'none'}."
    )


def check_count(name: str, value: object, least: int = 1) -> None:
    """Refuse anything but a whole number from `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import `module`, which `purpose` (such as "Reading OpenStreetMap files") needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra. In the ppptu folder, run: "
            f'pip install -e ".[{extra}]"'
        ) from error
