#!/usr/bin/env python3
"""Measures the error in restitution at a tenth of the Rayleigh time, in Motes and in LIGGGHTS.

restitution.py [EARLIER_MOTES]

Pairs of beads meet head on at several speeds, and at 16 different times within a step. The script prints the largest
relative error for each restitution, and exits with 1 unless Motes has less than half the error of every other program.
"""

import subprocess
import sys
from pathlib import Path

from harness import CACHE, MOTES, motes, prepare, scene

RADIUS, DENSITY, MODULUS, POISSON = 0.002, 2500, 1e7, 0.3
RESTITUTIONS = [0.2, 0.3, 0.5, 0.7, 0.9]
SPEEDS = [0.1, 0.3, 1, 3]
PHASES = 16
STEPS = 100


def beads(dt: float) -> list[tuple[float, float, float]]:
    """Returns each bead's x, y and velocity along x."""
    cases = [(speed, speed * dt * (1 + (phase + 0.5) / PHASES)) for speed in SPEEDS for phase in range(PHASES)]
    return [
        (side * (RADIUS + gap / 2), 0.01 * number, -side * speed / 2)
        for number, (speed, gap) in enumerate(cases)
        for side in (-1, 1)
    ]


def scene_of(restitution: float, dt: float) -> str:
    (CACHE / "pairs.csv").write_text("x,y,z,vx\n" + "".join(f"{x},{y},0,{vx}\n" for x, y, vx in beads(dt)))
    text = f"steps = {STEPS}\n[[particles]]\nfile = 'pairs.csv'\nradius = {RADIUS}\ndensity = {DENSITY}\n"
    text += f"[contact]\nmodel = 'hertz'\nyoungs_modulus = {MODULUS}\npoisson_ratio = {POISSON}\n"
    return scene("pairs", f"{text}restitution = {restitution}\nrayleigh_share = 0.1\n")


def in_motes(restitution: float, dt: float, binary: Path) -> list[float]:
    motes(f"run {scene_of(restitution, dt)} --backend cpu --columns vx -o pairs --every {STEPS} --overwrite", binary)
    rows = (CACHE / f"pairs/frame_{STEPS:06}.csv").read_text().splitlines()[1:]
    return [float(row.split(",")[-1]) for row in rows]


def in_liggghts(restitution: float, dt: float) -> list[float]:
    rows = list(enumerate(beads(dt), 1))
    data = (
        f"pairs\n\n{len(rows)} atoms\n1 atom types\n\n-0.1 0.1 xlo xhi\n-0.1 1 ylo yhi\n-0.1 0.1 zlo zhi\n\nAtoms\n\n"
    )
    data += "".join(f"{number} 1 {2 * RADIUS} {DENSITY} {x} {y} 0\n" for number, (x, y, _) in rows)
    data += "\nVelocities\n\n" + "".join(f"{number} {vx} 0 0 0 0 0\n" for number, (_, _, vx) in rows)
    (CACHE / "pairs.data").write_text(data)
    script = f"""units si
atom_style granular
atom_modify map array
boundary f f f
newton off
communicate single vel yes
read_data pairs.data
neighbor 0.001 bin
neigh_modify delay 0
fix m1 all property/global youngsModulus peratomtype {MODULUS}
fix m2 all property/global poissonsRatio peratomtype {POISSON}
fix m3 all property/global coefficientRestitution peratomtypepair 1 {restitution}
fix m4 all property/global coefficientFriction peratomtypepair 1 0
pair_style gran model hertz tangential history
pair_coeff * *
fix move all nve/sphere
timestep {dt}
dump out all custom {STEPS} pairs.dump id vx
dump_modify out sort id format "%d %.9g"
run {STEPS}
"""
    subprocess.run(["liggghts", "-log", "none"], input=script, text=True, cwd=CACHE, check=True, capture_output=True)
    return [float(row.split()[1]) for row in (CACHE / "pairs.dump").read_text().splitlines()[-len(rows) :]]


def main() -> None:
    prepare()
    binaries = [MOTES, *(Path(path).resolve() for path in sys.argv[1:])]
    dt = motes(f"run {scene_of(0.5, 1e-5)} --backend cpu")["dt"]
    print("| Restitution | " + " | ".join(["Motes", *sys.argv[1:], "LIGGGHTS"]) + " |")
    print("|--:" * (len(binaries) + 2) + "|")
    has_missed = False
    for restitution in RESTITUTIONS:
        runs = [*(in_motes(restitution, dt, binary) for binary in binaries), in_liggghts(restitution, dt)]
        errors = [
            max(abs(-after / before / restitution - 1) for after, (_, _, before) in zip(run, beads(dt), strict=True))
            for run in runs
        ]
        has_missed |= 2 * errors[0] > min(errors[1:])
        print(f"| {restitution} | " + " | ".join(f"{error:.2%}" for error in errors) + " |")
    sys.exit(has_missed)


if __name__ == "__main__":
    main()
