#!/usr/bin/env python3
"""Measures runs under Open MPI, and prints the tables of docs/performance.md and docs/ranks.md.

ranks.py [speed] [load] [memory] [counts] [prediction]
"""

import math
import os
import re
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

import numpy as np
from harness import CACHE, PEERS, SCENES, built_in, lammps, motes, motes_bed, prepare, scene

ROUNDS = 5
CORES = len(os.sched_getaffinity(0))
CPU = "--backend cpu"
BED_SIDE = 44
BED_STEPS = 500
MELT_STEPS = 200
COUNT = 256_000


def mirrored(rows: np.ndarray, axis: int, side: float) -> np.ndarray:
    """Adds the mirror image in the wall at `side`, so that the spheres which leant on that wall lean on each other."""
    image = rows.copy()
    image[:, axis] = 2 * side - image[:, axis]
    return np.vstack([rows, image])


def wide_bed() -> str:
    """Writes eight copies of the settled bed, at rest, as a LAMMPS data file, and a scene that reads that file."""
    motes(f"run bed --input {motes_bed()} --steps 0 {CPU} -o settled --overwrite")
    rows = np.loadtxt(CACHE / "settled/frame_000000.csv", delimiter=",", skiprows=1)
    for axis, side in [(0, BED_SIDE), (2, BED_SIDE), (0, 2 * BED_SIDE)]:
        rows = mirrored(rows, axis, side)
    with open(CACHE / "wide.data", "w") as file:
        file.write(f"A settled bed\n\n{len(rows)} atoms\n1 atom types\n")
        file.write("0 176 xlo xhi\n0 44 ylo yhi\n0 88 zlo zhi\n\nAtoms # sphere\n\n")
        file.writelines(f"{number} 1 1 {6 / np.pi} {x} {y} {z}\n" for number, (x, y, z) in enumerate(rows, 1))
    text = built_in("bed").replace("max = [44, 44, 44]", "max = [176, 44, 88]")
    start, law = text.index("[[particles]]"), text.index("[contact]")
    return scene("wide", f"{text[:start]}[[particles]]\nfile = 'wide.data'\n{text[law:]}")


def lammps_wide_bed() -> str:
    script = (PEERS / "bed.lmp").read_text()
    laws = script[script.index("pair_style") : script.index("run 40000")]
    laws = laws.replace("xplane 0 44", "xplane 0 176").replace("zplane 0 44", "zplane 0 88")
    return f"{script[: script.index('lattice')]}read_data wide.data\n{laws}run {BED_STEPS}\n"


def lammps_large_melt() -> str:
    script = (PEERS / "melt.lmp").read_text().replace("0 20 0 20 0 20", "0 40 0 40 0 40")
    return "suffix opt\n" + script.replace("run 500", f"run {MELT_STEPS}")


def compare(name: str, arguments: str, script: str, steps: int) -> None:
    measures: list[Callable[[], float]] = [
        lambda: motes(f"run {arguments} --steps {steps} {CPU} --threads 1", ranks=CORES)["particle_steps_per_second"],
        lambda: motes(f"run {arguments} --steps {steps} {CPU}")["particle_steps_per_second"],
        lambda: COUNT * steps / float(re.findall(r"Loop time of (\S+)", lammps(script))[-1]),
    ]
    rounds = [[measure() for measure in measures] for _ in range(ROUNDS)]
    ranks, threads, peer = (median(column) for column in zip(*rounds))
    figures = f"{ranks:.1e} | {ranks / threads:.2f} | {ranks / peer:.2f} | {threads / peer:.2f}"
    print(f"| {name} | {figures.replace('e+0', 'e')} |", flush=True)


def speed() -> None:
    print("| 256,000 of | Ranks | Ranks ÷ threads | Ranks ÷ LAMMPS | Threads ÷ LAMMPS |\n|---|--:|--:|--:|--:|")
    compare("`bed`, settled", wide_bed(), lammps_wide_bed(), BED_STEPS)
    compare("`melt`", f"melt -n {COUNT}", lammps_large_melt(), MELT_STEPS)


def load() -> None:
    traffic = motes(f"run {SCENES}/hopper.toml {CPU}", ranks=2)["traffic"]
    figures = f"{traffic['particle_imbalance']:.2f} by particles, {traffic['time_imbalance']:.2f} by time"
    print(f"The busier of two ranks of `hopper` ÷ the mean: {figures} (at most 1.15)")


def memory() -> None:
    run = f"run bed -n 4M --steps 20 --every 10 {CPU} -o out --checkpoint out.ckpt --overwrite"
    alone, shared = motes(run)["peak_bytes"], motes(run, ranks=8)["peak_bytes"]
    shutil.rmtree(CACHE / "out")
    (CACHE / "out.ckpt").unlink()
    figures = f"{shared / 1e6:.0f} MB ÷ {alone / 1e6:.0f} MB = {shared / alone:.3f}"
    print(f"The largest of 8 ranks ÷ one process, 4 million grains: {figures} (at most 0.2)")


def counts() -> None:
    print("| Run | Ranks | Ghosts | Messages a step | kB a step | kB a rebuild | Rebuilds |\n|---|" + "--:|" * 6)
    runs = {"`bed -n 1M`": "bed -n 1M --steps 600", "`melt -n 1000188`": "melt -n 1000188 --steps 100"}
    for name, arguments in runs.items():
        for ranks in [2, 8, 27]:
            traffic = motes(f"run {arguments} {CPU}", ranks=ranks)["traffic"]
            figures = [traffic["ghosts"], traffic["messages_per_step"], traffic["bytes_per_step"] / 1e3]
            figures += [traffic["bytes_per_rebuild"] / 1e3, traffic["rebuilds"]]
            print(f"| {name} | {ranks} | {' | '.join(f'{figure:,.0f}' for figure in figures)} |", flush=True)


@dataclass
class Workload:
    """A workload whose scaling is predicted. Its lengths are in particle diameters."""

    name: str
    rate: float
    density: float
    ghost_depth: float
    ghost_bytes: int
    steps_between_rebuilds: int
    is_in_slabs: bool = False
    host_wait: float = 0


def predicted_efficiency(work: Workload, ranks: int) -> float:
    count, latency, bandwidth, ghost_bytes_in_rebuild = 1e8, 2e-6, 1e10, 100
    own = count / ranks
    if work.is_in_slabs:
        side = (count / work.density) ** (1 / 3)
        ghosts = 2 * work.ghost_depth * side**2 * work.density
        messages = 2 * math.ceil(work.ghost_depth * ranks / side)
    else:
        side = (own / work.density) ** (1 / 3)
        ghosts = ((side + 2 * work.ghost_depth) ** 3 - side**3) * work.density
        messages = min(26, ranks - 1)
    reduction = math.log2(ranks) * latency
    step = (own + ghosts) / work.rate + messages * latency + reduction + ghosts * work.ghost_bytes / bandwidth
    rebuild = 10 * reduction + ghosts * ghost_bytes_in_rebuild / bandwidth
    return own / work.rate / (step + 2 * work.host_wait + rebuild / work.steps_between_rebuilds)


def prediction() -> None:
    sizes = [8, 64, 216, 1000]
    print(f"| Predicted, for ranks | {' | '.join(f'{ranks:,}' for ranks in sizes)} |\n|---|" + "--:|" * len(sizes))
    for work in [
        Workload("Grains, a core each", 2.5e7, 1.1, 1.1, 48, 100),
        Workload("Grains, a card each", 1e9, 1.1, 1.1, 48, 100, host_wait=2e-5),
        Workload("Atoms, a core each", 1.2e7, 0.8442, 3.8, 12, 11, is_in_slabs=True),
        Workload("Atoms, a card each", 1e9, 0.8442, 2.9, 16, 11, host_wait=2e-5),
    ]:
        print(f"| {work.name} | {' | '.join(f'{predicted_efficiency(work, ranks):.0%}' for ranks in sizes)} |")


def main() -> None:
    parts = {part.__name__: part for part in [speed, load, memory, counts, prediction]}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    prepare("mpi")
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
