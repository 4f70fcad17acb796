"""Timing, and the table that the benchmarks print."""

import functools
import json
import subprocess
import sys
import time
from pathlib import Path

misses = []


def timed(work, repeats=5):
    """The least time of several calls, and the result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def run(*command, **options):
    return subprocess.run([str(part) for part in command], check=True, capture_output=True, text=True, **options).stdout


@functools.cache
def peer(problem, *arguments):
    """stockpyl's seconds and cost."""
    return json.loads(run(sys.argv[1], Path(__file__).with_name("peer.py"), problem, *arguments))


def in_new_process(module, call, **options):
    """The seconds that a call reports, and the process's peak memory in bytes."""
    program = f"from tests.benchmarks import {module} as m, measure; print(m.{call}, measure.memory('VmHWM'))"
    return tuple(map(float, run(sys.executable, "-c", program, **options).split()))


def memory(kind="VmRSS"):
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(kind))
    return int(line.split()[1]) * 1024


def report(what, value, *, least=None, most=None, detail=""):
    target = f">= {least:,}" if least else f"<= {most:,}" if most is not None else ""
    met = (least is None or value >= least) and (most is None or value <= most)
    misses.extend([] if met else [what])
    print(
        f"{what:<62}{value:>10,.{0 if value >= 100 else 2}f}  {target:<10}{'' if met else 'MISSED':<7}{detail}",
        flush=True,
    )


def agree(what, ours, theirs, tolerance):
    if abs(ours - theirs) > tolerance * abs(theirs):
        sys.exit(f"{what}: the answers differ, {ours} against {theirs}")


def span(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"
