#!/usr/bin/env python3
"""Runs the long comparisons of walls in docs/validation.md, makes their table and plots, and fails if a tolerance is
missed. Runs are cached in target/bench; remove it to repeat them.

validate_equipment.py [CHECK ...]
"""

import sys
from collections.abc import Callable

import matplotlib.pyplot as plt
import meshes
import numpy as np
import pandas as pd
from harness import CACHE, ROOT, SCENES, prepare, scene, statistics_of

DOSTA = ROOT.parent / "shared/data/dosta"
DOSTA_MATERIALS = """
gravity = [0, 0, -9.81]
force_dt = true
materials.m1 = { density = 2500, youngs_modulus = 1e9, poisson_ratio = 0.2 }
materials.m2 = { density = 2000, youngs_modulus = 5e8, poisson_ratio = 0.2 }
materials.steel = { density = 7200, youngs_modulus = 2.1e11, poisson_ratio = 0.2 }
[contact]
model = "hertz"
restitution = 0.4
friction = 0.2
pairs = [
    { materials = ["m1", "m1"], restitution = 0.5, friction = 0.3 },
    { materials = ["m1", "m2"], restitution = 0.45 },
    { materials = ["m2", "m2"], friction = 0.4 },
    { materials = ["steel", "steel"], restitution = 0.6, friction = 0.5 },
]
"""
missed: list[str] = []


def report(name: str, references: list[float], value: float, slack: float = 0.03) -> None:
    """Prints a row. The value must lie in the range of the references, widened by the fraction `slack`."""
    print(f"| {name} | {', '.join(f'{known:.5g}' for known in references)} | {value:.5g} |", flush=True)
    margin = slack * max(abs(known) for known in references)
    if not min(references) - margin <= value <= max(references) + margin:
        missed.append(name)


def run(name: str, arguments: str) -> pd.DataFrame:
    """Returns the cached statistics of a run, whose frames are in the folder `name`."""
    return pd.read_csv(statistics_of(name, f"{arguments} -o {name} --format npy"), index_col="step")


def frame(name: str, step: int) -> meshes.Triangles:
    return np.load(CACHE / f"{name}/frame_{step:06}.npy")


def dosta_wall(name: str) -> str:
    triangles = np.loadtxt(DOSTA / f"{name}_walls.txt", skiprows=1).reshape(-1, 3, 3)
    return f"[[walls]]\nname = 'wall'\nmesh = '{meshes.stl(f'dosta-{name}', triangles)}'\nmaterial = 'steel'\n"


def dosta_group(name: str, material: str, skip: int, count: int) -> str:
    """Returns the keys of a group from Dosta's files. The impact's last row, the ball in another layout, is skipped."""
    lines = (DOSTA / f"{name}_particles.txt").read_text().splitlines()
    (CACHE / f"dosta-{name}.txt").write_text("\n".join(line for line in lines if len(line.split()) == 4))
    source = f"file = 'dosta-{name}.txt'\nskip = {skip}\ncount = {count}"
    return f"[[particles]]\n{source}\nmaterial = '{material}'\n"


def impact(plot: plt.Axes) -> None:
    ball = "[[particles]]\ncount = 1\nradius = 0.01\nmaterial = 'steel'\nvelocity = [0, 0, -5]\n"
    ball += "region = { min = [0, 0, 0.06], max = [0, 0, 0.06] }\n"
    text = DOSTA_MATERIALS + dosta_group("impact_25k", "m1", 0, 25000) + ball + dosta_wall("impact")
    path = scene("dosta-impact", text)
    stats = run("dosta-impact", f"{path} --dt 5e-7 --duration 0.05 --interval 0.001 --backend cpu")
    heights = pd.Series({step: frame("dosta-impact", step)[-1, 2] for step in stats.index})
    report("Impact: the ball's z at 0.03 s", [-0.0784, -0.0780], heights[60_000])
    # After the rebound, the eight codes' means on other beds vary more than these two runs, so they are included.
    report("Impact: the ball's z at 0.05 s", [-0.0386, -0.0414, -0.0485, -0.0551], heights[100_000])
    start = run("dosta-impact-gpu", f"{path} --dt 5e-7 --duration 0.002 --interval 0.002 --backend gpu")
    report(
        "Impact on a GPU adapter: the wall's load at 0.002 s, beside the CPU's",
        [stats.wall_fz[4000]],
        start.wall_fz[4000],
    )
    plot.plot(stats.time, heights, label="Motes")
    plot.plot([0.03, 0.05], [-0.0784, -0.0386], "ko", label="LIGGGHTS")
    plot.plot([0.03, 0.05], [-0.0780, -0.0414], "kx", label="MUSEN")
    plot.set(title="Impact: the ball's height")


def drum(plot: plt.Axes) -> None:
    groups = dosta_group("drum", "m2", 0, 8000) + dosta_group("drum", "m1", 8000, 30000)
    path = scene("dosta-drum", DOSTA_MATERIALS + groups + dosta_wall("drum") + "motion = [{ spin = [0, -2, 0] }]")
    stats = run("dosta-drum", f"{path} --dt 8e-7 --duration 0.5 --interval 0.02 --backend cpu")
    in_zone = np.array([(frame("dosta-drum", step)[:, [0, 2]] < 0).all(axis=1) for step in stats.index])
    for material, rows, references in [("M1", slice(8000, None), [17904.0, 17957]), ("M2", slice(8000), [489.0, 477])]:
        counts = in_zone[:, rows].sum(axis=1)
        report(f"Drum: grains of {material} at x < 0 and z < 0, at 0.5 s", references, counts[-1])
        plot.plot(stats.time, counts, label=f"Motes, {material}")
    plot.plot([0.5, 0.5], [17904, 489], "ko", label="LIGGGHTS")
    plot.plot([0.5, 0.5], [17957, 477], "kx", label="MUSEN")
    plot.set(title="Drum: grains in the lower left quarter")


def tumble(plot: plt.Axes) -> None:
    """Checks that no grain escapes from a fast-turning `drum`. An escaped grain would keep falling."""
    text = (CACHE / SCENES / "drum.toml").read_text().replace("[0, 0, 3]", "[0, 0, 8]")
    path = scene("tumble", text.replace("drum.stl", f"{SCENES}/drum.stl"))
    for name, backend, turns in [("CPU", "cpu", 10.0), ("a GPU adapter", "gpu", 0.25)]:
        flags = f"-n 20000 --dt 2.5e-5 --duration {turns * np.pi / 4} --interval 0.05 --backend {backend}"
        stats = run(f"tumble-{backend}", f"{path} {flags}")
        x, y, z = frame(f"tumble-{backend}", stats.index[-1]).T
        inside = int(((np.hypot(x, y) < 0.1) & (z > 0) & (z < 0.2)).sum())
        report(f"Grains in a mesh drum after {turns:g} turns, on {name}", [20000], inside, slack=0)
        plot.plot(stats.time, stats.drum_tz, label=f"Motes, {name}")
    plot.set(title="Ten turns: the grains' torque on the drum")


def main(checks: list[Callable[[plt.Axes], None]], picture: str) -> None:
    prepare()
    figure, plots = plt.subplots(1, len(checks), figsize=(14, 3.8), layout="constrained")
    print("| Check | References | Motes |\n|---|--:|--:|")
    for check, plot in zip(checks, plots, strict=True):
        if check.__name__ in sys.argv[1:] or not sys.argv[1:]:
            plot.set(xlabel="seconds")
            check(plot)
            plot.legend()
    if not sys.argv[1:]:
        figure.savefig(ROOT / "docs/images" / picture, dpi=80)
    sys.exit(f"missed: {missed}" if missed else 0)


if __name__ == "__main__":
    main([impact, drum, tumble], "equipment.png")
