import threading

import pytest

from stocktree._support.highs import SideThread


def test_work_runs_elsewhere_and_the_thread_ends_when_idle():
    side, threads = SideThread("side"), []
    for _ in range(2):
        side.run(lambda: threads.append(threading.current_thread()))
        threads[-1].join(10)
        assert not threads[-1].is_alive()
    assert len({*threads, threading.current_thread()}) == 3


def test_an_error_reaches_the_caller_and_later_work_still_runs():
    side, done = SideThread("side"), []
    with pytest.raises(ZeroDivisionError):
        side.run(lambda: 1 / 0)
    side.run(lambda: done.append(1))
    assert done == [1]
