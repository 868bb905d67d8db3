"""Which options of `sanitize` go with which mechanism, in Python and in the command alike."""

from typing import Any

from ppptu import reports, speed_map
from ppptu.errors import InputError
from ppptu.mechanisms import is_function

_THINNING, _CLOCK = ("max_records", "thinning"), ("round_s", "shift_s", "shift_days")
# What each kind of release needs, and what else it takes.
_OPTIONS = {
    "fixes": ((), ("epsilon", "person_cap", "person_totals", *_THINNING, *_CLOCK)),
    "a function": ((), ("epsilon",)),
    reports.NAME: (("roads", "routes", "local_epsilon"), ("person_cap",)),
    speed_map.NAME: (("roads", "central_epsilon"), ("delta", "protect")),
}
OPTION_NAMES = sorted({name for needs, takes in _OPTIONS.values() for name in needs + takes})
_DEFAULTS = {"max_records": 10, "thinning": "even", "delta": speed_map.DELTA, "protect": "trip"}


def check_options(mechanism: Any, *, flags: bool = False, **values: Any) -> None:
    """Refuse an option that is missing, or that would have no effect. Name them as `flags`."""

    def spelled(name: str) -> str:
        return f"--{name.replace('_', '-')}" if flags else name

    kind = mechanism if isinstance(mechanism, str) and mechanism in _OPTIONS else "fixes"
    kind = "a function" if is_function(mechanism) else kind
    needs, takes = _OPTIONS[kind]
    for name, value in values.items():
        unset = value is None or (name in _DEFAULTS and value == _DEFAULTS[name])
        if unset or name in needs + takes:
            continue
        if kind == "a function":
            raise InputError(f"{name} does not apply to a function, which decides all by itself.")
        if kind != "fixes":
            budget = f"whose budget is {spelled(needs[-1])}"
            raise InputError(
                f"{spelled(name)} does not apply to {spelled('mechanism')} {kind}, {budget}."
            )
        others = " or ".join(k for k, (needs, takes) in _OPTIONS.items() if name in needs + takes)
        raise InputError(f"{spelled(name)} is only for {spelled('mechanism')} {others}.")
    if isinstance(values["routes"], list | tuple):  # `Route`s bring their own roads.
        needs = needs[1:]
    if any(values[name] is None for name in needs):
        *first, last = map(spelled, needs)
        raise InputError(f"{spelled('mechanism')} {kind} needs {', '.join(first)} and {last}.")
