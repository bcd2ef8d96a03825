#!/usr/bin/env python3
"""Runs the long comparisons of flow in docs/validation.md, in the same way as validate_equipment.py.

validate_flow.py [CHECK ...]
"""

import os
import re
import subprocess
import sys
from statistics import mean

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from harness import CACHE, PEERS, SCENES, checkpoint_of, motes, scene
from validate_equipment import DOSTA_MATERIALS, dosta_wall, main, report, run

DIAMETER, DENSITY, SILO_RADIUS = 0.004, 2500, 0.06
BEADS = f"""
dt = 2.5e-5
gravity = 9.81
contact = {{ model = "hertz", youngs_modulus = 1e7, poisson_ratio = 0.3, restitution = 0.5, friction = 0.5 }}
[[walls]]
name = "silo"
shape = "cylinder"
start = [0, 0, 0]
end = [0, 0.42, 0]
radius = {SILO_RADIUS}
[[particles]]
radius = {{ min = 0.0019, max = 0.0021 }}
density = {DENSITY}
"""
FLOOR = "[[walls]]\nshape = 'disc'\ncenter = [0, 0, 0]\nnormal = [0, 1, 0]\nradius = 0.07\n"
SINK = "[[sinks]]\nname = 'out'\nregion = {{ min = [-1, -1, -1], max = {} }}\n"


def slope(stats: pd.DataFrame, column: str, start: float, end: float = np.inf) -> float:
    rows = stats[stats.time.between(start - 1e-9, end + 1e-9)]
    return float(np.polyfit(rows.time, rows[column], 1)[0])


def settled(name: str, text: str, duration: float) -> str:
    return checkpoint_of(name, f"{scene(name, text)} --duration {duration}")


def flat_silo(count: int, diameters: float, duration: float, backend: str = "cpu") -> pd.DataFrame:
    """Returns the statistics of a flat-bottomed silo whose orifice is `diameters` bead diameters wide."""
    filling = f"count = {count}\nlayout = 'grid'\ninside = 'silo'\njitter = 1e-4\n"
    filling += f"region = {{ min = [-0.06, 0, -0.06], max = [0.06, {count * 1.0e-5}, 0.06] }}\n"
    bed = settled(f"flat{count}", BEADS + filling + FLOOR, 0.4)
    gauge = "[[gauges]]\nname = 'bulk'\nregion = { min = [-0.03, 0.015, -0.03], max = [0.03, 0.065, 0.03] }\n"
    name = f"flat{count}-{diameters}-{backend}"
    text = f"{BEADS}file = '{bed}'\n{FLOOR}hole = {diameters * DIAMETER / 2}\n{SINK.format([1, -0.01, 1])}{gauge}"
    return run(name, f"{scene(name, text)} --duration {duration} --interval 0.01 --backend {backend}")


def beverloo(plot: plt.Axes) -> None:
    orifices = np.array([6.5, 8, 10, 12])
    runs = [flat_silo(22000, orifice, 0.7) for orifice in orifices]
    rates = np.array([slope(stats, "out_mass", 0.15) for stats in runs])
    scale = DENSITY * runs[0].bulk_packing.iloc[0] * 9.81**0.5 * DIAMETER**2.5
    gradient, intercept = np.polyfit(orifices, (rates / scale) ** 0.4, 1)
    law = scale * (gradient * orifices + intercept) ** 2.5
    report("Flat silo: Beverloo's C", [0.55, 0.65], gradient**2.5, slack=0)
    report("Flat silo: Beverloo's k", [1, 2], -intercept / gradient, slack=0)
    report(
        "Flat silo: the largest share by which a rate is off that law", [0, 0.03], max(abs(rates / law - 1)), slack=0
    )
    higher = slope(flat_silo(40000, 10.0, 0.7), "out_mass", 0.15)
    report("Flat silo: kg/s when filled 1.8 times as high, beside the lower fill's", [rates[2]], higher)
    on_gpu = flat_silo(22000, 12.0, 0.2, "gpu").out_mass
    report("Flat silo: kg by 0.2 s on a GPU adapter, beside the CPU's", [runs[3].out_mass[8000]], on_gpu[8000])
    plot.plot(orifices, law, label="Beverloo's law, fitted")
    plot.plot(orifices, rates, "ko", label="Motes")
    plot.set(title="Flat silo: kg/s", xlabel="orifice, in diameters")


def hopper_in_liggghts(seed: int) -> pd.DataFrame:
    log = CACHE / f"hopper{seed}.log"
    if not log.exists():
        command = [sys.executable, str(PEERS / "peers.py"), "hopper", "liggghts"]
        environment = os.environ | {"LAST": "55000", "SEED": str(seed)}
        log.write_text(subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr)
    rows = re.findall(r"^ *(\d+) +\d+ +\S+ +(\S+) +\S+ *$", log.read_text(), flags=re.MULTILINE)
    steps, masses = np.unique(np.array(rows, float), axis=0).T
    return pd.DataFrame({"time": steps * 2e-5, "out_mass": masses[0] - masses})


def hopper(plot: plt.Axes) -> None:
    """Compares the discharge rate with LIGGGHTS, as means over seeds, since one run has a standard error of 1%."""
    seeds = range(2)
    theirs = [hopper_in_liggghts(seed) for seed in seeds]
    ours = [run(f"hopper{seed}", f"{SCENES}/hopper.toml --seed {seed} --interval 0.02 --backend cpu") for seed in seeds]
    rates = [[slope(stats, "out_mass", 0.6) for stats in runs] for runs in (theirs, ours)]
    print(f"Each seed's rate, in LIGGGHTS and in Motes: {np.round(rates, 4).tolist()}", file=sys.stderr)
    report("`hopper`: kg/s from 0.6 s to 1.6 s, beside LIGGGHTS's", [mean(rates[0])], mean(rates[1]))
    for seed in seeds:
        plot.plot(ours[seed].time, ours[seed].out_mass, label=f"Motes, seed {seed}")
        plot.plot(theirs[seed].time, theirs[seed].out_mass, "k.", label=None if seed else "LIGGGHTS")
    plot.set(title="Hopper: kg discharged")


def silo(plot: plt.Axes) -> None:
    """Discharges Dosta's silo. Its packing is settled from softer grains, enlarged by about their overlap."""
    gate = "[[walls]]\nshape = 'plane'\npoint = [0, 0, -0.0554222]\nnormal = [0, 0, 1]\nmaterial = 'steel'\n"
    feed = "[[particles]]\nrate = 4e5\ncount = 100000\nradius = 0.00201\nmaterial = 'm1'\nvelocity = [0, 0, -3.5]\n"
    feed += "inside = 'bin'\nregion = { min = [-0.1, -0.1, 0.25], max = [0.1, 0.1, 0.31] }\n"
    feed += "[[walls]]\nname = 'bin'\nshape = 'cylinder'\nstart = [0, 0, 0.25]\nend = [0, 0, 0.4]\nradius = 0.1\n"
    soft = "dt = 1e-5\n" + DOSTA_MATERIALS.replace("1e9", "5e7")
    filled = settled("dosta-fill", soft + feed + dosta_wall("silo_large") + gate, 0.45)
    motes(f"run --input {filled} --box fit --steps 0 --backend cpu -o dosta-fill --overwrite")
    packing = (
        f"[[particles]]\nfile = '{max((CACHE / 'dosta-fill').glob('frame_*'))}'\nradius = 0.002\nmaterial = 'm1'\n"
    )
    path = scene("dosta-silo", DOSTA_MATERIALS + packing + dosta_wall("silo_large") + SINK.format([1, 1, -0.065]))
    stats = run("dosta-silo", f"{path} --dt 3e-6 --duration 3.5 --interval 0.01 --backend cpu")
    report("Dosta's silo: grains a second from 0.5 s to 3.5 s", [24245, 24504], slope(stats, "out_count", 0.5))
    plot.plot(stats.time, stats.out_count, label="Motes")
    later = stats[stats.time >= 0.5]
    for name, rate in [("LIGGGHTS", 24504), ("MUSEN", 24245)]:
        plot.plot(
            later.time,
            later.out_count.iloc[0] + rate * (later.time - later.time.iloc[0]),
            ":",
            label=f"The rate of {name}",
        )
    plot.set(title="Dosta's silo: grains discharged")


if __name__ == "__main__":
    main([beverloo, hopper, silo], "flow.png")
