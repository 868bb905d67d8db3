from types import SimpleNamespace

import pytest

from ppptu._support import cache
from ppptu.study.sweep import rng_for, sweep


@pytest.fixture(autouse=True)
def as_if_ours(monkeypatch):
    """Let the cache take this file's function for one of the package's."""
    monkeypatch.setattr(cache, "_OURS", {"ppptu", __name__.partition(".")[0]})


def draw(shared, epsilon, repeat, *, seed):
    if (epsilon, repeat) == shared.fails_at:
        raise RuntimeError("interrupted")
    shared.calls.append((epsilon, repeat))
    return rng_for(seed, "test", repeat).random() / epsilon


def shared(key="k", fails_at=None):
    return SimpleNamespace(key=key, calls=[], fails_at=fails_at)


def test_results_do_not_depend_on_what_runs_beside_them():
    many = sweep(draw, shared("a"), [0.1, 0.3], 3, seed=1)
    few = sweep(draw, shared("b"), [0.3], 2, seed=1)
    assert list(many) == [(e, r) for e in (0.1, 0.3) for r in range(3)]
    assert few.items() <= many.items()
    assert len(set(many.values())) == 6


def test_an_interrupted_sweep_resumes():
    first, second = shared(fails_at=(0.3, 1)), shared()
    with pytest.raises(RuntimeError, match="interrupted"):
        sweep(draw, first, [0.1, 0.3], 3, seed=1)
    results = sweep(draw, second, [0.1, 0.3], 3, seed=1)
    assert first.calls
    assert sorted(first.calls + second.calls) == list(results)


def test_other_options_or_another_shared_object_are_not_served_from_the_cache():
    sweep(draw, shared(), [0.1], seed=1)
    for other, seed in ((shared(), 2), (shared("other"), 1)):
        sweep(draw, other, [0.1], seed=seed)
        assert other.calls == [(0.1, 0)]


def test_each_seed_experiment_and_repeat_has_its_own_stream():
    streams = [(1, "a", 0), (2, "a", 0), (1, "b", 0), (1, "a", 1), (1, "a", 0)]
    assert len({rng_for(*stream).random() for stream in streams}) == 4


def test_a_users_own_function_is_never_cached(monkeypatch, cache_folder):
    monkeypatch.setattr(cache, "_OURS", {"ppptu"})
    for each in (shared(), shared()):
        sweep(draw, each, [0.1], seed=1)
        assert each.calls == [(0.1, 0)]
    assert not cache_folder.exists()
