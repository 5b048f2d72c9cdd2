"""The solver's threads: how many there are, and what they leave behind."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_info, threadpool_limits

from htvopt.solvers.linear import threads


@pytest.fixture
def two_allowed(monkeypatch):
    if cpu_count() < 2:
        pytest.skip("there is one core")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    threads._team.cache_clear()
    with threadpool_limits(2):
        yield
    threads._team.cache_clear()


def blas_limits():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.mark.usefixtures("two_allowed")
def test_the_limit_of_blas_is_followed_and_put_back():
    before = blas_limits()
    with threads.serial_blas():
        with threads.serial_blas():
            assert threads.count() == 2
        assert blas_limits() <= {1}
    assert blas_limits() == before
    with threadpool_limits(1):
        assert threads.count() == (1 if before else 2)


@pytest.mark.usefixtures("two_allowed")
def test_workers_start_no_threads_of_their_own():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads.count).result() == 1
    assert Parallel(2, backend="multiprocessing")([delayed(threads.count)()]) == [1]


@pytest.mark.usefixtures("two_allowed")
def test_tasks_run_side_by_side_and_answer_in_order():
    meeting = threading.Barrier(2, timeout=30)

    def square(k):
        meeting.wait()
        return k * k

    assert threads.each(square, range(6)) == [0, 1, 4, 9, 16, 25]


@pytest.mark.usefixtures("two_allowed")
def test_an_error_in_another_thread_reaches_the_caller():
    meeting = threading.Barrier(2, timeout=30)

    def task(_):
        meeting.wait()
        return 1 / (threading.current_thread() is threading.main_thread())

    with pytest.raises(ZeroDivisionError):
        threads.each(task, range(2))
