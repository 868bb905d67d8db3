"""The device side: thin true traces and add noise. Only released fixes leave it."""

from ppptu.device.budget import person_totals
from ppptu.device.noise import perturb
from ppptu.device.sanitizer import release
from ppptu.device.thinning import thin

__all__ = ["person_totals", "perturb", "release", "thin"]
