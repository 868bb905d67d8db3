"""The mechanism seam: how noise is drawn, and what everyone else may know about it.

A device calls `draw_m`, which is told no position. Matchers, estimators and adversaries call the
rest. The paper's mechanism gives each of a trip's n fixes the share ε/n of its budget, and moves it
by a vector z with

    density ∝ exp(−‖z‖·ε/n),    ‖z‖ ~ gamma(2, rate ε/n),    variance 3(n/ε)² on each axis.

Whole-trip noise draws all n moves at once, with

    density ∝ exp(−ε·maxᵢ‖zᵢ‖),    variance (2n + 1)(2n + 2) / (2ε)² on each axis.

docs/mechanisms.md argues each guarantee.
"""

from __future__ import annotations

import ast
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from ppptu._support.arrays import Floats, Ints
from ppptu._support.randomness import Randomness
from ppptu.errors import InputError

_DAY_S = 86_400
NO_GUARANTEE = "No guarantee has been stated for this release."
_DEFINED: dict[str, type[Mechanism]] = {}


class Mechanism(ABC):
    """Noise that is added to each fix, and is alike in every direction.

    In each method `epsilon` is a whole trip's budget, finite and per metre, and `n` is its number
    of fixes. They are arrays, which broadcast. A released file names the mechanism by its class and
    attributes, as in `gaussian(width=2.0)`, so the attributes must be plain values that the class
    takes as keywords. A frozen dataclass does that.

    Examples
    --------
    >>> import ppptu
    >>> class Normal(ppptu.Mechanism):
    ...     def variance_m2(self, epsilon, n):
    ...         return 3 * (n / epsilon) ** 2
    ...
    ...     def draw_m(self, epsilon, n, rng):
    ...         sd_m = self.variance_m2(epsilon, n).repeat(n) ** 0.5
    ...         return rng.normal(0, sd_m, (2, n.sum()))
    ...
    ...     def log_likelihood(self, distance_m, epsilon, n):
    ...         return -(distance_m**2) / (2 * self.variance_m2(epsilon, n))
    >>> Normal()
    <Mechanism: normal>
    """

    def __init_subclass__(cls) -> None:
        name = _name_of(cls)
        if name in _DEFINED and _DEFINED[name].__module__ == __name__ != cls.__module__:
            raise InputError(f"{cls.__name__} is built in, and files rely on that. Rename yours.")
        _DEFINED[name] = cls
        # A promise was argued for one way of drawing, so another way does not inherit it.
        redrawn = vars(cls).keys() & {"draw_m", "start_s", "elapsed_s"}
        if redrawn and "guarantee" not in vars(cls):
            cls.guarantee = Mechanism.guarantee  # type: ignore[method-assign]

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

    def guarantee(self, epsilon: float) -> str:
        """Say in a sentence what a trip with this budget is promised. By default, nothing."""
        return NO_GUARANTEE

    @property
    def hides_clock(self) -> bool:
        """Whether it changes times, by overriding `start_s` and `elapsed_s`."""
        return type(self).start_s is not Mechanism.start_s

    def elapsed_s(self, true_s: Floats) -> Floats:
        """Return what is released of the times since a trip's first fix."""
        return true_s

    def start_s(self, true_s: Floats, rng: Randomness) -> Floats:
        """Return what is released of each trip's first time."""
        return true_s

    def shift_probability(self, low_s: Floats, high_s: Floats) -> Floats:
        """Return the chance that `start_s` moves a trip by an amount between these."""
        return ((low_s <= 0) & (high_s >= 0)).astype(float)

    def __str__(self) -> str:
        settings = ", ".join(f"{key}={_plain(value)!r}" for key, value in vars(self).items())
        return _name_of(type(self)) + (f"({settings})" if settings else "")

    def __repr__(self) -> str:
        return f"<Mechanism: {self}>"


def _plain(value: Any) -> Any:
    if isinstance(value, Mechanism):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value


def _name_of(cls: type) -> str:
    return re.sub(r"(?<=[a-z\d])(?=[A-Z])", "-", cls.__name__).lower()


class PlanarLaplace(Mechanism):
    """The paper's mechanism (Andrés et al. 2013), with a trip's budget split equally.

    Examples
    --------
    >>> import ppptu
    >>> ppptu.PlanarLaplace().variance_m2(epsilon=0.5, n=10)  # on each axis
    1200.0
    """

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


class WholeTrip(Mechanism):
    """The K-norm mechanism (Hardt and Talwar 2010): a trip's fixes share one random radius.

    Examples
    --------
    >>> import ppptu
    >>> ppptu.WholeTrip().variance_m2(epsilon=0.5, n=10)  # on each axis
    462.0
    """

    def draw_m(self, epsilon: Floats, n: Ints, rng: Randomness) -> Floats:
        terms = 2 * n + 1  # A gamma radius is a sum of exponential ones.
        fixes = int(n.sum())
        exponentials = rng.exponential(size=int(terms.sum()))
        disc_m = np.add.reduceat(exponentials, terms.cumsum() - terms) / epsilon
        radius_m = np.repeat(disc_m, n) * np.sqrt(rng.uniform(size=fixes))
        bearing = rng.uniform(0, 2 * np.pi, fixes)
        return radius_m * np.array([np.sin(bearing), np.cos(bearing)])

    def variance_m2(self, epsilon: Floats, n: Ints) -> Floats:
        return (2 * n + 1) * (2 * n + 2) / (2 * epsilon) ** 2

    def log_likelihood(self, distance_m: Floats, epsilon: Floats, n: Ints) -> Floats:
        return np.log(special.gammaincc(2 * n - 1, epsilon * distance_m))

    def guarantee(self, epsilon: float) -> str:
        return (
            f"Any release is at most exp({epsilon:g}·d) times likelier from one trip than from "
            "another with the same times, if none of their released fixes truly lie over d metres "
            "apart."
        )


@dataclass(frozen=True, repr=False)
class HiddenClock(Mechanism):
    """Any `noise`, with each trip moved in time by one random offset, and its times rounded.

    It stops only an observer who knows little, and it blurs answers by hour and weekday.

    Parameters
    ----------
    noise : Mechanism or str, optional
        For the positions. The default is the paper's.
    shift_s : float
        The scale of a Laplace offset, in seconds.
    shift_days : float
        The scale of a further one, in whole days. These keep the time of day, give or take the hour
        of a clock change.
    round_s : float
        The step to which times are rounded.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> clock = ppptu.HiddenClock(shift_s=600, round_s=10)
    >>> fixes = ppptu.sanitize(town.traces, epsilon=0.3, mechanism=clock)
    >>> int((fixes["time"].dt.second % 10).max())
    0
    """

    noise: Mechanism | str | None = None
    shift_s: float = 1800.0
    shift_days: float = 0.0
    round_s: float = 1.0

    def __post_init__(self) -> None:
        if isinstance(noise := as_mechanism(self.noise), HiddenClock):
            raise InputError("The clock is hidden twice. Give its settings once.")
        vars(self)["noise"] = noise
        for name, least, most in (
            ("shift_s", 0, 1e8),
            ("shift_days", 0, 1e3),
            ("round_s", 1e-3, 1e5),
        ):
            value = getattr(self, name)
            if not (isinstance(value, Real) and least <= float(value) <= most):
                raise InputError(f"{name} is {value!r}. Give a number from {least:g} to {most:g}.")
            vars(self)[name] = float(value)

    def draw_m(self, epsilon: Floats, n: Ints, rng: Randomness) -> Floats:
        return as_mechanism(self.noise).draw_m(epsilon, n, rng)

    def variance_m2(self, epsilon: Floats, n: Ints) -> Floats:
        return as_mechanism(self.noise).variance_m2(epsilon, n)

    def log_likelihood(self, distance_m: Floats, epsilon: Floats, n: Ints) -> Floats:
        return as_mechanism(self.noise).log_likelihood(distance_m, epsilon, n)

    def elapsed_s(self, true_s: Floats) -> Floats:
        return self.round_s * np.rint(true_s / self.round_s)

    def start_s(self, true_s: Floats, rng: Randomness) -> Floats:
        seconds, days = np.subtract(*rng.exponential(size=(2, 2, len(true_s))))
        moved_s = true_s + self.shift_s * seconds + _DAY_S * np.rint(self.shift_days * days)
        return self.elapsed_s(moved_s)

    def shift_probability(self, low_s: Floats, high_s: Floats) -> Floats:
        low_s, high_s = low_s - self.round_s / 2, high_s + self.round_s / 2
        # Of the whole days that could explain it, only the nearest few matter.
        nearest = np.rint(low_s / _DAY_S) + np.array([[-1], [0], [1]])
        days = nearest if self.shift_days else np.zeros((1, 1))
        whole = _laplace(days - 0.5, days + 0.5, self.shift_days)
        rest = _laplace(low_s - _DAY_S * days, high_s - _DAY_S * days, self.shift_s)
        return (whole * rest).sum(axis=0)

    def guarantee(self, epsilon: float) -> str:
        said = [as_mechanism(self.noise).guarantee(epsilon)]
        if self.shift_s:
            said.append(
                f"Starting t seconds later adds at most t/{self.shift_s:g} to the exponent."
            )
        if self.shift_days:
            said.append(f"Starting k whole days later adds at most k/{self.shift_days:g}.")
        return " ".join([*said, f"Times between fixes are sent to {self.round_s:g} s."])


def _laplace(low: Floats, high: Floats, scale: float) -> Floats:
    """Return the Laplace distribution's mass between two values, exactly even in its far tails."""
    near, far = np.sort(np.abs([low, high]), axis=0) / max(scale, 1e-9)
    beyond_near, beyond_far = np.exp(-near) / 2, np.exp(-far) / 2
    return np.where(low * high < 0, 1 - beyond_near - beyond_far, beyond_near - beyond_far)


class DeclaredNoise(PlanarLaplace):
    """Noise that a user's function drew, of which only each fix's deviation is known.

    It is taken to be planar Laplace noise of that deviation, whose long tails forgive other shapes.
    """

    def draw_m(self, epsilon: Floats, n: Ints, rng: Randomness) -> Floats:
        raise InputError(f"{self} only describes fixes. Give the function that released them.")


PAPERS, DECLARED = PlanarLaplace(), DeclaredNoise()


def is_function(mechanism: Any) -> bool:
    """Say whether a mechanism is a plain function from true traces to released fixes."""
    return callable(mechanism) and not isinstance(mechanism, Mechanism | type)


def as_mechanism(given: Any) -> Mechanism:
    """Return a mechanism given as itself, or spelled as in a file. None is the paper's."""
    if given is None or isinstance(given, Mechanism):
        return given or PAPERS
    if not isinstance(given, str):
        raise InputError(f"mechanism is {given!r}. Give an instance of a subclass of Mechanism.")
    name, bracket, settings = given.strip().partition("(")
    if name in ("route-time", "speed-map"):
        raise InputError(
            f"{name} sends no fixes, so it has no noise to add or attack. Give it to `sanitize`."
        )
    if name not in _DEFINED:
        raise InputError(
            f"the mechanism {name!r} is not defined here, so its noise is unknown. The built-in "
            "ones are planar-laplace, whole-trip, hidden-clock, route-time and speed-map. For your "
            "own, use Python, and define or import its class first."
        )
    try:
        call: Any = ast.parse(f"f({settings if bracket else ')'}", mode="eval").body
        if call.args:
            raise ValueError("each setting needs its name")
        return _DEFINED[name](**{key.arg: ast.literal_eval(key.value) for key in call.keywords})
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"the mechanism {given!r} cannot be made again from its name ({error}). Its attributes "
            "must be numbers or text, which its class takes as keywords."
        ) from error
