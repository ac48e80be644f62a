"""Barriers and events fix the order of things, so nothing here depends on timing."""

import itertools
import sys
import threading
from contextvars import copy_context
from functools import partial

import pytest

from ros._common.cancellation import check_cancelled
from ros._common.crew import Crew
from ros._common.workers import Workers

PATIENCE = 30


@pytest.fixture
def crew():
    crew = Crew(2)
    yield crew
    crew.stop()


@pytest.mark.parametrize("size", [2, 3])
def test_the_caller_is_one_of_exactly_so_many_threads(size):
    crew, meeting = Crew(size), threading.Barrier(size, timeout=PATIENCE)

    def meet():
        meeting.wait()
        return threading.get_ident()

    threads = set(crew.map([meet] * 5 * size))
    crew.stop()
    assert len(threads) == size and threading.get_ident() in threads


def test_results_keep_their_order_when_the_first_ends_last(crew):
    last_is_done = threading.Event()
    works = [partial(last_is_done.wait, PATIENCE), *(partial(abs, -i) for i in range(2, 9))]
    assert list(crew.map([*works, last_is_done.set])) == [True, *range(2, 9), None]


def test_the_caller_does_everything_while_the_helper_is_busy(crew):
    released = threading.Event()
    busy = crew.start(partial(released.wait, PATIENCE))
    assert list(crew.map([threading.get_ident] * 4)) == [threading.get_ident()] * 4
    released.set()
    assert busy() is True


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_is_raised_and_no_further_job_begins(crew, failing):
    meeting, begun = threading.Barrier(2, timeout=PATIENCE), []

    def work(i):
        begun.append(i)
        meeting.wait()
        if i == failing:
            raise KeyError(i)
        for _ in range(100 * PATIENCE):
            threading.Event().wait(0.01)
            check_cancelled()

    with pytest.raises(KeyError):
        list(crew.map(partial(work, i) for i in range(9)))
    assert sorted(begun) == [0, 1]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_started_work_is_done_once_and_its_error_reaches_the_caller(n_jobs):
    done = []
    with Workers(None, n_jobs, False) as pool:
        result = pool.start(lambda: done.append(1) or len(done))
        assert [result(), result()] == [1, 1]
        assert pool.here([partial(abs, -i) for i in range(3)]) == [0, 1, 2]
        assert pool.here([]) == []
        with pytest.raises(ZeroDivisionError):
            pool.start(partial(divmod, 1, 0))()


def interrupted_at(step):
    """Run a job on the caller's thread, with Ctrl-C at one of the crew's calls or returns."""
    crew, steps = Crew(2), itertools.count()

    def press(frame, event, argument):
        if frame.f_globals["__name__"] == Crew.__module__ and next(steps) == step:
            raise KeyboardInterrupt

    before = sys.getprofile()
    sys.setprofile(press)
    try:
        list(crew.map([int]))
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(before)
        crew.stop()
    return False


def test_no_moment_of_ctrl_c_cancels_the_callers_later_fits():
    for step in itertools.count():
        caller = copy_context()
        if not caller.run(interrupted_at, step):
            break
        caller.run(check_cancelled)
    assert step > 10
