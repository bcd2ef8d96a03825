#!/usr/bin/env python3
"""Times the installed Python package beside the command line, REBOUND and NumPy, for docs/performance.md."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from statistics import median

import harness
import numpy as np
import rebound

import motes

ROUNDS = 9
CALLS = 20_000


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def in_turns(*measures: Callable[[], float]) -> list[float]:
    """Returns the median of each measurement over interleaved rounds."""
    rounds = [[measure() for measure in measures] for _ in range(ROUNDS)]
    return [median(column) for column in zip(*rounds)]


def long_advance(scene: str, count: int) -> None:
    def from_python() -> float:
        sim = motes.Simulation(scene, particles=count, backend="cpu")
        return seconds(lambda: sim.advance(1000))

    def from_command() -> float:
        return harness.motes(f"run {scene} -n {count} --steps 1000 --backend cpu")["step_seconds"]

    ours, theirs = in_turns(from_python, from_command)
    print(f"| `advance(1000)` of `{scene}`, its speed ÷ the command's | {theirs / ours:.2f} | 0.97 |")


def overhead(start: Callable[[], Callable[[int], object]]) -> Callable[[], float]:
    """Measures the time that a call for one step takes in addition to the step itself."""

    def measure() -> float:
        singly, at_once = start(), start()

        def each() -> None:
            for _ in range(CALLS):
                singly(1)

        return (seconds(each) - seconds(lambda: at_once(CALLS))) / CALLS

    return measure


def rebound_in_flight() -> Callable[[int], object]:
    sim = rebound.Simulation()
    sim.integrator = "leapfrog"
    sim.gravity = "none"
    for number in range(100):
        sim.add(m=1, x=number, vx=1)
    return sim.steps


def short_advance(scene: str) -> None:
    ours, theirs = in_turns(
        overhead(lambda: motes.Simulation(scene, particles=100, backend="cpu").advance), overhead(rebound_in_flight)
    )
    figures = f"{1e6 * ours:.2f} µs ÷ {1e6 * theirs:.2f} µs = {ours / theirs:.2f}"
    print(f"| Overhead of `advance(1)` on 100 of `{scene}` ÷ that of REBOUND's `steps(1)` | {figures} | at most 1 |")


def reading(scene: str, count: int) -> None:
    sim = motes.Simulation(scene, particles=count, backend="cpu")
    sim.advance(100)
    such_an_array = np.array(sim.positions)

    def after_a_step() -> float:
        sim.advance(1)
        return seconds(lambda: sim.positions)

    def copy() -> float:
        sim.advance(1)
        return seconds(such_an_array.copy)

    ours, theirs = in_turns(after_a_step, copy)
    figures = f"{1e3 * ours:.1f} ms ÷ {1e3 * theirs:.1f} ms = {ours / theirs:.1f}"
    print(f"| Reading a million positions of `{scene}` ÷ NumPy's copy | {figures} | at most 3 |")


def changing() -> None:
    """Times changes of a drum of 100,000 grains, together with the work that they leave to the next step."""
    sim = motes.Simulation("drum", particles=100_000, backend="cpu")
    sim.advance(3000)
    changes: dict[str, Callable[[float], dict[str, object]]] = {
        "the friction": lambda value: {"contact": {"friction": 0.4 * value}},
        "gravity": lambda value: {"gravity": 9.81 * value},
        "a wall's motion": lambda value: {"walls": [{"name": "drum", "motion": [{"spin": [0, 0, 4 * value]}]}]},
    }
    for name, change in changes.items():

        def controlled(change: Callable[[float], dict[str, object]] = change) -> None:
            for call in range(20):
                sim.change(change(1 - 0.01 * (call % 2)))
                sim.advance(1)

        with_changes, without = in_turns(lambda: seconds(controlled), lambda: seconds(lambda: sim.advance(20)))
        print(f"| A change of {name} with 100,000 grains, in steps | {with_changes / without - 1:.1f} | at most 5 |")


def importing() -> None:
    timing = "import time, numpy; start = time.perf_counter(); import motes; print(time.perf_counter() - start)"
    (taken,) = in_turns(lambda: float(subprocess.check_output([sys.executable, "-c", timing])))
    print(f"| `import motes`, after NumPy | {1e3 * taken:.0f} ms | at most 50 |")


def interrupting() -> None:
    sim = motes.Simulation("cluster", particles="3M", backend="cpu")
    # A shell starts its background jobs with SIGINT ignored, so the handler must be restored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    start = time.perf_counter()
    threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
    try:
        sim.advance(100)
    except KeyboardInterrupt:
        delay = time.perf_counter() - start - 0.1
        print(f"| Answering Ctrl-C, in a step of several seconds | {delay:.2f} s | at most 1 |")


def main() -> None:
    harness.prepare()
    print("| Work | Measured | Target |\n|---|--:|--:|")
    for scene, count in [("box", 4_000_000), ("bed", 32_000), ("melt", 32_000)]:
        long_advance(scene, count)
    for scene in ["box", "bed", "cluster"]:
        short_advance(scene)
    for scene, count in [("box", 1_000_000), ("bed", 1_000_000), ("melt", 1_000_188)]:
        reading(scene, count)
    changing()
    importing()
    interrupting()


if __name__ == "__main__":
    main()
