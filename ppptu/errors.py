"""The exceptions and warnings that ppptu raises."""

import difflib
from collections.abc import Iterable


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
