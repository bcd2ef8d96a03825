#!/usr/bin/env python3
"""Times Motes and comparable programs (its peers) alternately, and prints the tables of docs/performance.md.

compare.py [--rounds N] [--only REGEX] [GROUP ...]
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import meshes
from harness import (
    CACHE,
    MOTES,
    PEERS,
    ROOT,
    SCENES,
    built_in,
    checkpoint_of,
    lammps,
    lammps_bed,
    motes,
    motes_bed,
    peer,
    prepare,
    scene,
)

Measure = Callable[[], float]
# A row of a table: its label, the two measurements, and the target for their ratio.
Row = tuple[str, Measure, Measure, str]
CPU, GPU, BOX = "--backend cpu", "--backend gpu", "-n 1048576"


def rate(arguments: str) -> Measure:
    return lambda: motes(arguments)["particle_steps_per_second"]


def other(workload: str, name: str) -> Measure:
    return lambda: peer(workload, name)


def writing(arguments: str, key: str = "step_seconds") -> tuple[float, int]:
    """Returns the seconds that a run with frames took, and the bytes that it wrote."""
    shutil.rmtree(CACHE / "out", ignore_errors=True)
    (CACHE / "out").mkdir()
    seconds = motes(f"run {CPU} {arguments}")[key]
    return seconds, sum(path.stat().st_size for path in (CACHE / "out").iterdir())


def box() -> list[Row]:
    cpu, go = rate(f"run {BOX} {CPU}"), other("box", "go")
    polars = other("csv", "polars")

    def csv(flags: str) -> Measure:
        # Ten steps are counted, though the starting frame makes eleven files.
        return lambda: 10 * 2**20 / writing(f"{BOX} --steps 10 -o out {flags}")[0]

    return [
        ("`box`, CPU ÷ Numba", cpu, other("box", "numba"), "3"),
        ("`box`, CPU ÷ Go", cpu, go, "30"),
        ("`box`, CPU, f64 ÷ Go", rate(f"run {BOX} {CPU} --precision f64"), go, "15"),
        ("`box`, lavapipe ÷ Taichi on it, fused", rate(f"run {BOX} {GPU}"), other("box", "taichi-vulkan"), "1.3"),
        ("`csv` ÷ Polars", csv(""), polars, "1.5"),
        ("`csv`, `--decimals 3` ÷ Polars", csv("--decimals 3"), polars, "3"),
    ]


def scaling() -> list[Row]:
    one, ten = rate(f"run -n 1M {CPU}"), rate(f"run -n 10M {CPU}")
    return [
        ("`box`, 10 million ÷ 1 million", ten, one, "0.8"),
        ("`box`, 100 million ÷ 1 million", rate(f"run -n 100M {CPU}"), one, "0.8"),
        ("`box`, all threads ÷ one", ten, rate(f"run -n 10M {CPU} --threads 1"), "1.8"),
    ]


def shortcut() -> list[Row]:
    """Compares free flight with a build that never skips the wall tests."""
    plain = CACHE / "motes-always-tests-walls"
    if not plain.exists():
        environment = os.environ | {"MOTES_ALWAYS_TEST_WALLS": "1"}
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, env=environment, check=True)
        shutil.copy(MOTES, plain)
        prepare()
    start = "gravity = 9.81\n[box]\nmax = [100, 100, 100]\nrestitution = {}\n[[particles]]\ncount = '1M'\n"
    scenes = {
        "`box`": "-n 1M",
        "resting on the floor": scene("resting", start.format(0.5) + "region = {min = [0,0,0], max = [100,0,100]}"),
        "a wall every few steps": scene(
            "rattling", start.format(1) + "velocity = {min = [1e3,1e3,1e3], max = [4e3,4e3,4e3]}"
        ),
    }

    def row(name: str, arguments: str) -> Row:
        return name, rate(arguments), lambda: motes(arguments, plain)["particle_steps_per_second"], "0.85"

    devices = {"CPU": CPU, "lavapipe": GPU}
    return [
        row(f"{name}, {device}: with ÷ without skipping", f"run {arguments} {flags}")
        for name, arguments in scenes.items()
        for device, flags in devices.items()
    ]


def table_of(rows: str) -> str:
    if not (CACHE / rows).exists():
        motes(f"run -n {rows} --steps 0 {CPU} -o {rows}")
    return f"{rows}/frame_000000.csv"


def files() -> list[Row]:
    def reading(rows: str, count: float) -> Measure:
        return lambda: count / motes(f"run --input {table_of(rows)} --steps 0 {CPU}")["wall_seconds"]

    def polars() -> float:
        code = f"import polars, time; t = time.perf_counter(); polars.read_csv('{table_of('10M')}')"
        return 1e7 / float(
            subprocess.check_output([sys.executable, "-c", f"{code}; print(time.perf_counter() - t)"], cwd=CACHE)
        )

    def against_plain(name: str, arguments: str, count: int, synced: bool) -> Row:
        size = writing(arguments)[1]

        def plain() -> float:
            shutil.rmtree(CACHE / "out")
            (CACHE / "out").mkdir()
            block, start = memoryview(os.urandom(1 << 20)), time.perf_counter()
            for index in range(count):
                with open(CACHE / f"out/{index}", "wb", buffering=0) as file:
                    for done in range(0, size // count, len(block)):
                        file.write(block[: size // count - done])
                    if synced:
                        os.fsync(file.fileno())
            return size / (time.perf_counter() - start)

        return f"writing {name} ÷ plain bytes, bytes/s", lambda: size / writing(arguments)[0], plain, "0.7"

    ten = reading("10M", 1e7)
    return [
        ("reading 10 million rows ÷ Polars, rows/s", ten, polars, "1"),
        ("reading 10 million rows ÷ 1 million, rows/s", ten, reading("1M", 1e6), "0.83"),
        against_plain("`vtp`", "-n 40M --steps 0 -o out --format vtp", 1, False),
        against_plain("`npy`", "-n 40M --steps 0 -o out --format npy", 1, False),
        against_plain("`npy`, with a step between frames", "-n 10M --steps 3 -o out --format npy", 4, False),
        against_plain("a checkpoint, synced", "-n 10M --steps 0 --checkpoint out/c", 1, True),
    ]


def resumed(checkpoint: str, steps: int, flags: str) -> Measure:
    """Measures the speed of a resumed run, without changing the checkpoint or its statistics file."""
    outputs = "--checkpoint spare.ckpt --stats spare.csv --every 1e9 --overwrite"
    return rate(f"resume {checkpoint} --steps {steps} {flags} {outputs}")


def bed() -> list[Row]:
    lammps_bed()
    script = (PEERS / "bed.lmp").read_text()
    restart = script[: script.index("lattice")] + "read_restart bed.restart\n" + script[script.index("pair_style") :]

    def settled_lammps() -> float:
        return 32000 * 2000 / float(re.findall(r"Loop time of (\S+)", lammps(restart.replace("run 40000", "")))[-1])

    cpu, falling = resumed(motes_bed(), 42000, CPU), rate(f"run bed --steps 2000 {CPU}")
    empty = scene("empty", built_in("bed").replace("max = [44, 44, 44]", "max = [440, 440, 440]"))
    large = "[[particles]]\ncount = 4\nlayout = 'grid'\nradius = 10\ndensity = 1.91\nvelocity = [0, -1, 0]\n"
    large += "region = { min = [0, 22, 0], max = [44, 42, 44] }\n"
    mixed = scene("mixed", built_in("bed").replace("[contact]", f"{large}[contact]"))
    return [
        ("`bed`, CPU ÷ LAMMPS", cpu, settled_lammps, "5"),
        ("`bed`, lavapipe ÷ LAMMPS", resumed(motes_bed(), 41000, GPU), settled_lammps, "0.5"),
        (
            "`bed` as it falls, 1 million ÷ 100,000",
            rate(f"run bed -n 1M --steps 300 {CPU}"),
            rate(f"run bed -n 100k --steps 300 {CPU}"),
            "0.75",
        ),
        (
            "`bed` as it falls, in a box 1,000 times larger ÷ as it is",
            rate(f"run {empty} --steps 2000 {CPU}"),
            falling,
            "0.5",
        ),
        (
            "`bed` as it falls, under spheres 20 times wider ÷ as it is",
            rate(f"run {mixed} --steps 2000 {CPU}"),
            falling,
            "0.2",
        ),
    ]


def started(name: str, path: str, steps: int, binary: Path = MOTES) -> str:
    """Returns a cached checkpoint of a scene after `steps` steps."""
    return checkpoint_of(name, f"{path} --steps {steps}", binary)


def drum() -> list[Row]:
    turning = started("drum", f"{SCENES}/drum.toml", 20000)
    return [("`drum`, CPU ÷ LIGGGHTS", resumed(turning, 25000, CPU), other("drum", "liggghts"), "6")]


def chute(name: str, length: int, source: str = "") -> str:
    """Writes a scene whose grains run from a feed down a slope into a sink, or come only from the file `source`."""
    text = (
        f"dt = 1e-3\ngravity = [2, -9.6, 0]\n[box]\nmax = [{length}, 40, 60]\nboundary = ['open', 'wall', 'periodic']\n"
    )
    text += "[contact]\nstiffness = 2e4\nrestitution = 0.4\nfriction = 0.25\n[[particles]]\n"
    if source:
        return scene(name, f"{text}file = '{source}'\n")
    text += "radius = { min = 0.45, max = 0.55 }\ndensity = 1.91\nrate = 6000\nvelocity = [14, 0, 0]\n"
    text += "region = { min = [0, 0, 0], max = [8, 24, 60] }\n"
    return scene(name, f"{text}[[sinks]]\nregion = {{ min = [{length}, 0, 0], max = [1e4, 40, 60] }}\n")


def steady() -> list[Row]:
    running = started("chute", chute("chute", 260), 20000)
    closed = rate(f"run {chute('closed', 260, running)} --steps 1000 {CPU}")
    return [
        (
            "a steady flow of 100,000 ÷ the same grains with no feed or sink",
            resumed(running, 21000, CPU),
            closed,
            "0.85",
        )
    ]


def hopper() -> list[Row]:
    emptying = started("hopper", f"{SCENES}/hopper.toml", 25000)
    return [("`hopper`, CPU ÷ LIGGGHTS", resumed(emptying, 30000, CPU), other("hopper", "liggghts"), "6")]


def bed_in_triangles(cells: int) -> str:
    name = f"cube{cells}"
    text = built_in("bed").replace("max = [44, 44, 44]", "max = [44, 44, 44]\nboundary = 'open'")
    return scene(name, f"{text}[[walls]]\nmesh = '{meshes.stl(name, meshes.cube(44, cells))}'\n")


def walls() -> list[Row]:
    plain = resumed(motes_bed(), 42000, CPU)

    def row(cells: int, target: str) -> Row:
        def in_triangles() -> float:
            return resumed(started(f"cube{cells}", bed_in_triangles(cells), 40000), 42000, CPU)()

        return f"`bed` in {12 * cells**2:,} triangles ÷ in its box", in_triangles, plain, target

    return [row(1, "0.85"), row(92, "0.6")]


def melt() -> list[Row]:
    cpu, reference = rate(f"run melt {CPU}"), other("melt", "lammps")
    return [
        ("`melt`, CPU ÷ LAMMPS", cpu, reference, "2"),
        ("`melt`, CPU ÷ GROMACS", cpu, other("melt", "gromacs"), "1.5"),
        ("`melt`, lavapipe ÷ LAMMPS", rate(f"run melt {GPU}"), reference, "0.5"),
        (
            "`melt` for 100 steps, 1 million ÷ 32,000",
            rate(f"run melt -n 1000188 --steps 100 {CPU}"),
            rate(f"run melt --steps 100 {CPU}"),
            "0.7",
        ),
    ]


def melt_as_formula() -> str:
    text = built_in("melt").split("[lennard_jones]")[0]
    return scene("formula", f"{text}[pair]\npotential = '4 * (r^-12 - r^-6)'\ncutoff = 2.5\n")


def formulas() -> list[Row]:
    path = melt_as_formula()
    formula, drag = rate(f"run {path} {CPU}"), rate(f"run {SCENES}/drag.toml {CPU}")
    return [
        ("`melt` as a formula ÷ built in", formula, rate(f"run melt {CPU}"), "0.5"),
        ("`melt` as a formula ÷ LAMMPS's table", formula, other("melt", "lammps-table"), "3"),
        ("`drag`, CPU ÷ Numba, a plain loop", drag, other("drag", "numba-plain"), "1"),
        ("`drag`, CPU ÷ Numba, tuned by hand", drag, other("drag", "numba"), "1"),
        (
            "`drag`, lavapipe ÷ Taichi on it",
            rate(f"run {SCENES}/drag.toml {GPU}"),
            other("drag", "taichi-vulkan"),
            "1",
        ),
    ]


def direct_cluster() -> str:
    return scene("direct", built_in("cluster").replace('solver = "auto"', 'solver = "direct"'))


def gravity() -> list[Row]:
    direct = direct_cluster()
    tree, reference = rate(f"run cluster -n 100k --steps 20 {CPU}"), other("tree", "pytreegrav")
    return [
        ("`direct`, CPU ÷ Numba", rate(f"run {direct} --steps 20 {CPU}"), other("direct", "numba"), "1.3"),
        ("`tree`, CPU ÷ pytreegrav", tree, reference, "35"),
        # The longer run shows the cost of a step, without much of the energy checks at its start and end.
        ("`tree` for 200 steps, CPU ÷ pytreegrav", rate(f"run cluster -n 100k --steps 200 {CPU}"), reference, "35"),
        ("`tree`, lavapipe ÷ pytreegrav", rate(f"run cluster -n 100k --steps 3 {GPU}"), reference, "1"),
        ("`tree`, 1 million ÷ 100,000", rate(f"run cluster -n 1M --steps 4 {CPU}"), tree, "0.85"),
    ]


def render() -> list[Row]:
    def drawing(count: str) -> Measure:
        return lambda: motes(f"render -n {count} --steps 6 --every 1 {GPU} -o stills --overwrite")["points_per_second"]

    return [("drawing at 1280×720 on lavapipe, 10 million ÷ 1 million, points/s", drawing("10M"), drawing("1M"), "1")]


def limits(rounds: int) -> None:
    """Prints the measurements that have no peer to compare with."""
    print("\n| Work, on the CPU | Measured | Target |\n|---|--:|--:|")
    runs = [
        ("`box`, 10 million, writing frames", "-n 10M --steps 4 -o out", 58),
        ("`box`, 100 million, writing frames", "-n 100M --steps 1 --format npy -o out", 31),
        ("reading 10 million rows", f"--input {table_of('10M')} --steps 0", 48),
        ("`bed`, 1 million", "bed -n 1M --steps 300", 600),
        ("`melt`, 1 million", "melt -n 1000188 --steps 40", 200),
        ("`tree`, 1 million", "cluster -n 1M --steps 2", 300),
    ]
    for name, arguments, target in runs:
        summary = motes(f"run {CPU} {arguments} --overwrite")
        print(f"| Peak bytes a particle: {name} | {summary['peak_bytes'] / summary['particles']:.0f} | {target} |")
    shutil.rmtree(CACHE / "out")
    summary = motes(f"run {bed_in_triangles(289)} --steps 1 {CPU}")
    print(f"| Seconds to read and index a million triangles, and step `bed` | {summary['wall_seconds']:.1f} | 5 |")
    print(f"| Peak bytes a triangle in that run | {summary['peak_bytes'] / (12 * 289**2):.0f} | 400 |")
    short, long = (motes(f"run {chute('short', 40)} --steps {steps} {CPU}")["peak_bytes"] for steps in (6000, 60000))
    print(f"| Peak memory of a steady flow, ten times as long ÷ as it is | {long / short:.2f} | 1.05 |")
    for name, flags in [("`motes run --backend cpu`", CPU), ("`motes run`, which first looks for a GPU", "")]:
        seconds = median(motes(f"run {flags}")["wall_seconds"] for _ in range(5 * rounds))
        print(f"| Milliseconds for the whole of {name} | {1000 * seconds:.0f} | 50 |")
    single = next(row for row in motes(f"bench -n 20M {CPU}")["results"] if row["mode"] == "single")
    print(f"| `single`, 20 million, as a share of copy bandwidth | {single['share_of_limit']:.0%} | 85% |")


IN_ORDER = [box, scaling, shortcut, files, bed, drum, walls, hopper, steady, melt, formulas, gravity, render]
GROUPS = {group.__name__: group for group in IN_ORDER}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join([*GROUPS, "limits"]))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", default="", metavar="REGEX", help="measure only the rows whose labels match")
    arguments = parser.parse_args()
    chosen = arguments.groups or [*GROUPS, "limits"]
    prepare()
    print("| Comparison | First | Second | Ratio | Target |\n|---|--:|--:|--:|--:|")
    for group in (GROUPS[name] for name in chosen if name != "limits"):
        rows = [row for row in group() if re.search(arguments.only, row[0])]
        samples: dict[Measure, list[float]] = {measure: [] for row in rows for measure in row[1:3]}
        for _ in range(arguments.rounds):
            for measure, values in samples.items():
                values.append(measure())
        for name, first, second, target in rows:
            above, below = median(samples[first]), median(samples[second])
            missed = "" if above / below >= float(target) else ", **missed**"
            figures = f"{above:.1e} | {below:.1e}".replace("e+0", "e").replace("e+", "e")
            print(f"| {name} | {figures} | {above / below:.2f} | {target}{missed} |", flush=True)
    if "limits" in chosen:
        limits(arguments.rounds)


if __name__ == "__main__":
    main()
