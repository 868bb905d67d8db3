import numpy as np
import pytest

from ppptu.fixes import Traces


@pytest.fixture(scope="session")
def make_traces():
    """Make trips of the given lengths, one fix a second, parked at (x, y) unless given arrays."""

    def make(counts, x=0.0, y=0.0, geographic=False, **more):
        size = int(np.sum(counts))
        return Traces(
            trip_ids=np.arange(len(counts)),
            starts=np.concatenate([[0], np.cumsum(counts)]).astype(int),
            time_s=np.arange(size, dtype=float),
            x=np.zeros(size) + x,
            y=np.zeros(size) + y,
            geographic=geographic,
            **more,
        )

    return make
