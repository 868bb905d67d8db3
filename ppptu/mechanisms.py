"""The mechanism seam: how noise is drawn, and what everyone else may know about it.

A device calls `draw_m`, which is told no position. Matchers, estimators and adversaries call the
rest. The paper's mechanism gives each of a trip's n fixes the share ε/n of its budget, and moves it
by a vector z with

    density ∝ exp(−‖z‖·ε/n),    ‖z‖ ~ gamma(2, rate ε/n),    variance 3(n/ε)² on each axis.
"""

import ast
import re
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ppptu._support.randomness import Randomness
from ppptu._support.types import Floats, Ints
from ppptu.errors import InputError

_DEFINED: dict[str, type["Mechanism"]] = {}


class Mechanism(ABC):
    """Noise that is added to each fix, and is alike in every direction.

    In each method `epsilon` is a whole trip's budget, finite and per metre, and `n` is its number
    of fixes. They are arrays, which broadcast. A released file names the mechanism by its class and
    attributes, as in `gaussian(width=2.0)`, so the attributes must be plain values that the class
    takes as keywords. A frozen dataclass does that.
    """

    def __init_subclass__(cls) -> None:
        name = _name_of(cls)
        if name in _DEFINED and _DEFINED[name].__module__ == __name__ != cls.__module__:
            raise InputError(f"{cls.__name__} is built in, and files rely on that. Rename yours.")
        _DEFINED[name] = cls

    @abstractmethod
    def draw_m(self, epsilon: Floats, n: Ints, rng: Randomness) -> Floats:
        """Return a row of moves east and a row of moves north, for every fix, trip after trip.

        `epsilon` and `n` have one value a trip, so a trip's moves may depend on one another.
        """

    @abstractmethod
    def variance_m2(self, epsilon: Floats, n: Ints) -> Floats:
        """Return the variance of one fix's move along any one axis."""

    @abstractmethod
    def log_likelihood(self, distance_m: Floats, epsilon: Floats, n: Ints) -> Floats:
        """Return the log of the density on the ground at that distance, give or take a constant."""

    @abstractmethod
    def guarantee(self, epsilon: float) -> str:
        """Say in a sentence what a trip with this budget is promised."""

    def __str__(self) -> str:
        settings = ", ".join(
            f"{key}={value.item() if isinstance(value, np.generic) else value!r}"
            for key, value in vars(self).items()
        )
        return _name_of(type(self)) + (f"({settings})" if settings else "")

    def __repr__(self) -> str:
        return f"<Mechanism: {self}>"


def _name_of(cls: type) -> str:
    return re.sub(r"(?<=[a-z\d])(?=[A-Z])", "-", cls.__name__).lower()


class PlanarLaplace(Mechanism):
    """The paper's mechanism (Andrés et al. 2013), with a trip's budget split equally."""

    def draw_m(self, epsilon: Floats, n: Ints, rng: Randomness) -> Floats:
        share = np.repeat(epsilon / n, n)
        radius_m = (rng.exponential(size=len(share)) + rng.exponential(size=len(share))) / share
        bearing = rng.uniform(0, 2 * np.pi, len(share))
        return radius_m * np.array([np.sin(bearing), np.cos(bearing)])

    def variance_m2(self, epsilon: Floats, n: Ints) -> Floats:
        return 3 * (n / epsilon) ** 2

    def log_likelihood(self, distance_m: Floats, epsilon: Floats, n: Ints) -> Floats:
        return -distance_m * epsilon / n

    def guarantee(self, epsilon: float) -> str:
        return (
            f"Any release is at most exp({epsilon:g}·d) times likelier from one trip than from "
            "another with the same times, if their released fixes truly lie d metres apart on "
            "average."
        )


PAPERS = PlanarLaplace()


def as_mechanism(given: Any) -> Mechanism:
    """Return a mechanism given as itself, or spelled as in a file. None is the paper's."""
    if given is None or isinstance(given, Mechanism):
        return given or PAPERS
    if not isinstance(given, str):
        raise InputError(f"mechanism is {given!r}. Give an instance of a subclass of Mechanism.")
    name, bracket, settings = given.strip().partition("(")
    if name not in _DEFINED:
        raise InputError(
            f"the mechanism {name!r} is not defined here, so its noise is unknown. In Python, "
            "define or import its class first."
        )
    try:
        call: Any = ast.parse(f"f({settings if bracket else ')'}", mode="eval").body
        if call.args:
            raise ValueError("each setting needs its name")
        return _DEFINED[name](**{key.arg: ast.literal_eval(key.value) for key in call.keywords})
    except (SyntaxError, ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"the mechanism {given!r} cannot be made again from its name ({error}). Its attributes "
            "must be numbers or text, which its class takes as keywords."
        ) from error
