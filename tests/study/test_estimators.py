import numpy as np
import pytest

from ppptu.evaluation.accuracy import errors
from ppptu.server.distribution import Distribution
from ppptu.study.estimators import case_of, compare
from ppptu.study.settings import load


def test_error_is_the_area_between_the_cdfs_over_the_true_mean():
    scores = errors(Distribution([110, 330, np.inf], [1, 1, 0.01]), Distribution([100, 300]))
    assert scores == pytest.approx({"error": 0.1, "p50": 2.3, "p80": 0.1, "p95": 0.1})


def test_the_freeway_is_estimated_closely_under_strong_noise(real_data):
    setting = load("freeway", data_dir=real_data)
    case = case_of(setting, {"freeway": setting.route})
    # An independent corridor count gives about 990 trips, with these percentiles.
    assert len(case.truths["freeway"]) == pytest.approx(990, rel=0.05)
    assert case.truths["freeway"].quantile([0.5, 0.8, 0.95]) == pytest.approx(
        [354, 441, 498], rel=0.02
    )
    error = compare(case, [0.05], repeats=1, max_records=10, seed=1)["error"]["freeway", 0.05]
    assert error["recommended"] < min(0.035, error["Algorithm 1, weighted"] / 3)
