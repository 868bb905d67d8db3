"""Names for the kinds of array, and of argument."""

import datetime as dt
import os

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
FilePath = str | os.PathLike[str]
# The value of a keyword for reading a file. None is its default.
Option = str | float | bool | None
Departure = str | dt.datetime | None
