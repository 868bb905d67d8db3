import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from ppptu._support.threads import map_in_threads, one_blas_thread


def blas_threads(_=None):
    np.ones((2, 2)) @ np.ones(2)
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_tasks_get_one_blas_thread_and_the_callers_setting_comes_back():
    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        assert all(seen <= {1} for seen in map_in_threads(blas_threads, range(4), workers=2))
        assert blas_threads() == before


def test_callers_that_overlap_share_the_limit_until_the_last_leaves():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert blas_threads() <= {1}
        assert blas_threads() == before


def test_results_keep_their_order_when_calls_are_nested():
    rows = map_in_threads(lambda i: map_in_threads(lambda j: (i, j), range(2)), range(2))
    assert rows == [[(0, 0), (0, 1)], [(1, 0), (1, 1)]]
