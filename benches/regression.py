#!/usr/bin/env python3
"""Builds an earlier commit, and times every workload on it and on the working tree alternately.

regression.py [--rounds N] [--only REGEX] COMMIT

COMMIT may also be the path of a binary. The script exits with 1 if a workload misses a limit on speed or memory.
"""

import argparse
import io
import re
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Callable
from pathlib import Path
from statistics import median

import compare
from compare import BOX, CPU, GPU
from harness import CACHE, MOTES, ROOT, SCENES, motes, prepare

LOWEST_SPEED = 0.97
HIGHEST_MEMORY = 1.05


def built(commit: str) -> Path:
    """Returns the release binary of a commit, which is built once and then kept."""
    name = subprocess.check_output(["git", "rev-parse", "--short", f"{commit}^{{commit}}"], cwd=ROOT, text=True).strip()
    binary, source = CACHE / f"motes-{name}", CACHE / "earlier-source"
    if not binary.exists():
        shutil.rmtree(source, ignore_errors=True)
        archive = subprocess.check_output(["git", "archive", name], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(source)
        # Cargo compares modification times, and an archive gives its files the time of the commit.
        (source / "src/lib.rs").touch()
        target = CACHE / "earlier-target"
        subprocess.run(["cargo", "build", "--release", "--quiet", "--target-dir", target], cwd=source, check=True)
        shutil.copy(target / "release/motes", binary)
    return binary


def workloads(earlier: Path) -> dict[str, Callable[[], str]]:
    """Returns each workload's name, and a function that prepares its files and returns its arguments."""

    def resumed(name: str, path: str, start: int, steps: int, device: str = CPU) -> str:
        # The earlier binary writes the checkpoint, because it may not read the format of the later one.
        checkpoint = compare.started(f"{name}-{earlier.name}", path, start, earlier)
        return f"resume {checkpoint} --steps {start + steps} {device} --checkpoint spare.ckpt --overwrite"

    return {
        "box": lambda: f"run {BOX} --steps 20000 {CPU}",
        "box, f64": lambda: f"run {BOX} --steps 10000 {CPU} --precision f64",
        "box, 100 million": lambda: f"run -n 100M --steps 200 {CPU}",
        "box, lavapipe": lambda: f"run {BOX} {GPU}",
        "csv": lambda: f"run {BOX} --steps 10 {CPU} -o out --overwrite",
        "csv, 3 decimals": lambda: f"run {BOX} --steps 10 {CPU} --decimals 3 -o out --overwrite",
        "npy": lambda: f"run -n 10M --steps 3 {CPU} --format npy -o out --overwrite",
        "reading": lambda: f"run --input {compare.table_of('10M')} --steps 0 {CPU}",
        "bed": lambda: resumed("bed", "bed", 40000, 1000),
        "bed, lavapipe": lambda: resumed("bed", "bed", 40000, 100, GPU),
        "bed, 1 million": lambda: f"run bed -n 1M --steps 60 {CPU}",
        "bed in triangles": lambda: resumed("cube1", compare.bed_in_triangles(1), 40000, 1000),
        "drum": lambda: resumed("drum", f"{SCENES}/drum.toml", 20000, 2000),
        "drum, lavapipe": lambda: resumed("drum", f"{SCENES}/drum.toml", 20000, 150, GPU),
        "hopper": lambda: resumed("hopper", f"{SCENES}/hopper.toml", 25000, 2000),
        "chute": lambda: resumed("chute", compare.chute("short", 40), 6000, 2000),
        "melt": lambda: f"run melt {CPU}",
        "melt, lavapipe": lambda: f"run melt --steps 60 {GPU}",
        "melt, 1 million": lambda: f"run melt -n 1000188 --steps 40 {CPU}",
        "melt as a formula": lambda: f"run {compare.melt_as_formula()} {CPU}",
        "drag": lambda: f"run {SCENES}/drag.toml {CPU}",
        "drag, lavapipe": lambda: f"run {SCENES}/drag.toml {GPU}",
        "direct": lambda: f"run {compare.direct_cluster()} --steps 20 {CPU}",
        "tree": lambda: f"run cluster -n 100k --steps 10 {CPU}",
        "tree, lavapipe": lambda: f"run cluster -n 100k --steps 1 {GPU}",
        "render, lavapipe": lambda: f"render -n 3M --steps 6 --every 1 {GPU} -o stills --overwrite",
    }


def measure(arguments: str, binary: Path) -> tuple[float, float]:
    """Returns a run's speed and its peak memory. A run without steps is timed as a whole."""
    shutil.rmtree(CACHE / "out", ignore_errors=True)
    summary = motes(arguments, binary)
    speed = summary.get("points_per_second") or summary.get("particle_steps_per_second") or 1 / summary["wall_seconds"]
    return speed, summary["peak_bytes"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", default="", metavar="REGEX", help="run only the workloads whose names match")
    options = parser.parse_args()
    prepare()
    earlier = Path(options.commit).resolve() if Path(options.commit).is_file() else built(options.commit)
    chosen = {name: prepared for name, prepared in workloads(earlier).items() if re.search(options.only, name)}
    if not chosen:
        parser.error(f"--only matches no workload; the workloads are: {'; '.join(workloads(earlier))}")
    print(f"| Workload | Speed now | Speed ÷ {options.commit} | Memory ÷ {options.commit} |\n|---|--:|--:|--:|")
    has_missed = False
    for name, prepared in chosen.items():
        arguments = prepared()
        samples: tuple[list[tuple[float, float]], ...] = ([], [])
        for number in range(options.rounds):
            # The order alternates, so that neither binary always finds the caches warm.
            for which in (number % 2, 1 - number % 2):
                samples[which].append(measure(arguments, (earlier, MOTES)[which]))
        before, now = ([median(column) for column in zip(*runs, strict=True)] for runs in samples)
        speed, memory = now[0] / before[0], now[1] / before[1]
        is_missed = speed < LOWEST_SPEED or memory > HIGHEST_MEMORY
        has_missed |= is_missed
        print(f"| {name} | {now[0]:.2e} | {speed:.2f} | {memory:.2f}{', **missed**' * is_missed} |", flush=True)
    sys.exit(has_missed)


if __name__ == "__main__":
    main()
