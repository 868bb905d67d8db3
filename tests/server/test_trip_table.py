from dataclasses import replace

import pandas as pd
import pytest

import ppptu


@pytest.fixture(scope="module")
def asked():
    town = ppptu.datasets.parallel_roads(trips=60, seed=1)
    network = ppptu.Network(town.roads)
    matches = ppptu.evaluation.rehearse(town.traces, network, max_records=10)[1]
    return matches, None, ppptu.Route(network, town.route)


@pytest.mark.parametrize("method", ["recommended", "paper", "unweighted", "interpolation"])
def test_the_table_is_built_when_it_is_asked_for_and_then_kept(asked, method):
    answer = ppptu.estimate(*asked, method=method)
    k_eff = answer.k_eff
    answer.quantiles()
    assert "table" not in vars(vars(answer)["trips"])
    assert answer.trips is answer.trips
    assert len(answer.trips) == 60 and answer.trips["weight"].sum() == k_eff > 0


def test_a_users_estimate_takes_a_plain_table(asked):
    matches, _, route = asked
    table = pd.DataFrame({"trip_id": [1, 2], "usable": True, "reason": "", "weight": [1, 0.5]})
    parts = {"distribution": ppptu.Distribution([100, 200]), "route": route, "release": matches}
    own = ppptu.estimate(*asked, method=lambda *_: ppptu.Estimate(trips=table, **parts))
    assert own.trips is table and own.k_eff == 1.5
    assert replace(ppptu.estimate(*asked), trips=table).k_eff == 1.5
    assert ppptu.Estimate(trips=table.assign(weight=None), **parts).k_eff == 2
    with pytest.raises(TypeError, match="trips"):
        ppptu.Estimate(**parts)
