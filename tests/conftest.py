import time

import pytest
from hypothesis import settings

from engine.running.clock import thread_clock_step

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """A workbook holds the time of its making, and parallel workers must agree on tests' names."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture
def coarse_clock(monkeypatch):
    """The thread clock as on Windows, in steps of 15.6 ms."""
    fine = time.thread_time
    monkeypatch.setattr(time, "thread_time", lambda: int(fine() * 64) / 64)
    thread_clock_step.cache_clear()
    yield
    thread_clock_step.cache_clear()
