"""The exceptions and warnings that ppptu raises."""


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
