"""The constants of the matcher, and what it charges for a fix and for a step."""

from typing import NamedTuple

import numpy as np

from ppptu._support.arrays import Floats
from ppptu._support.compiling import compiled_in_place
from ppptu.noise import STEPS_PER_SCALE


class Costs(NamedTuple):
    """Costs are negative log-likelihoods. docs/matching.md says how the values were chosen."""

    # A fix: GPS error, and the longer tail of a map whose lines cut corners.
    gps_error_m: float = 8.0
    map_error_m: float = 40.0
    map_error_cost: float = 3.0
    # Ignoring a fix, crossing a gap in the network, and turning round.
    wild_cost: float = 13.0
    jump_cost: float = 16.0
    u_turn_cost: float = 4.0
    # The detour that costs 1 grows with the time between fixes, and with their noise.
    detour_m: float = 15.0
    detour_mps: float = 0.8
    detour_per_noise: float = 0.45
    # The share of a step's straight line that is no detour, and how much noise discounts it.
    headway: float = 0.8
    heading_doubt: float = 50.0
    # A fix is cheaper on a road whose `traffic` is above this level.
    main_road_traffic: float = 1.5
    traffic_weight: float = 0.3
    # The search: noise scales beyond the nearest link, links kept, and costs above the best kept.
    window: float = 3.5
    candidates: int = 128
    beam: float = 7.0


@compiled_in_place
def scale_m(costs: Costs, noise_m: float) -> float:
    """Return the scale of a fix's distance from its road, given that of its noise."""
    return np.sqrt(noise_m**2 + costs.gps_error_m**2)


@compiled_in_place
def fix_cost(costs: Costs, distance_m: float, noise_m: float, shape: Floats) -> float:
    """Return the mechanism's cost, whose `shape` is stretched by the errors of GPS and map."""
    near = _read(shape, distance_m / scale_m(costs, noise_m))
    if near <= costs.map_error_cost:
        return near
    far_m = np.sqrt(noise_m**2 + costs.map_error_m**2)
    return min(near, costs.map_error_cost + _read(shape, distance_m / far_m))


@compiled_in_place
def _read(shape: Floats, scales: float) -> float:
    """Interpolate a row of `Noise.costs`, going straight on past its end."""
    steps = scales * STEPS_PER_SCALE
    step = int(min(steps, len(shape) - 2))
    return shape[step] + (steps - step) * (shape[step + 1] - shape[step])


@compiled_in_place
def step_prices(
    costs: Costs, dx_m: float, dy_m: float, elapsed_s: float, noise_m: float
) -> tuple[float, float, float, float]:
    """Return the cost of a metre of detour, the headway in a metre of x and of y, and the cost
    of going the step's length by no road."""
    # Time allows detours, but only those that show through the noise are worth looking for.
    leeway_m = costs.detour_mps * elapsed_s * costs.map_error_m / (costs.map_error_m + noise_m)
    per_m = 1 / (costs.detour_m + leeway_m + costs.detour_per_noise * noise_m)
    step_m2 = dx_m**2 + dy_m**2
    share = costs.headway / np.sqrt(step_m2 + costs.heading_doubt * scale_m(costs, noise_m) ** 2)
    return per_m, dx_m * share, dy_m * share, min(1.5 * per_m * np.sqrt(step_m2), costs.wild_cost)
