"""A solve limits the threads of BLAS, and leaves them as it found them."""

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import manifold_steiner as ms
from manifold_steiner.support.blas import with_one_blas_thread


def most_threads():
    return max(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas")


def test_a_solve_has_one_thread_of_blas_and_gives_the_others_back():
    during = []
    with threadpool_limits(2, "blas"):
        ms.solve("plane", np.eye(3, 2), gap=0.05, progress=lambda _: during.append(most_threads()))
        assert set(during) == {1} and most_threads() == 2


def test_the_limit_lasts_until_the_last_of_two_overlapping_solves_has_ended():
    first, second = with_one_blas_thread(), with_one_blas_thread()
    with threadpool_limits(2, "blas"):
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert most_threads() == 1
        assert most_threads() == 2
