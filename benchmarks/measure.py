"""Timing and memory on a noisy machine."""

import os
import resource
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

Row = dict[str, str | float]
# On a busy machine, the processor time of one thread still gives fair ratios.
_clock = time.process_time if os.environ.get("BENCH_CLOCK") == "cpu" else time.perf_counter


def timed(task: Callable[[], Any]) -> tuple[Any, float]:
    """The task's result, and its seconds."""
    began = _clock()
    return task(), _clock() - began


def race(
    tasks: Mapping[str, Any], rounds: int, summary: Callable[[Iterable[float]], float] = min
) -> dict[str, float]:
    """A summary of each task's times, taking turns so that all meet the same disturbances."""
    times = [{name: timed(task)[1] for name, task in tasks.items()} for _ in range(rounds)]
    return {name: summary(round_[name] for round_ in times) for name in tasks}


def peak_gigabytes() -> float:
    """The most memory that this process has held so far."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts at the parent's
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9
