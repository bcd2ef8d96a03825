#!/usr/bin/env python3
"""Runs the long comparisons of docs/validation.md, makes its table and plots, and fails if a tolerance is missed."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from harness import CACHE, PEERS, ROOT, built_in, lammps, lammps_bed, prepare, scene, statistics_of, thermo

BACKENDS = {"CPU": "cpu", "lavapipe": "gpu"}
STYLES = {"CPU": "-", "lavapipe": "--"}
DRIFT_SEEDS = 12
missed: list[str] = []


def stats(name: str, arguments: str) -> pd.DataFrame:
    return pd.read_csv(statistics_of(name, arguments), index_col="step")


def report(name: str, reference: str, values: list[float], bar: str, passed: bool) -> None:
    print(f"| {name} | {reference} | {' | '.join(f'{value:.4g}' for value in values)} | {bar} |", flush=True)
    if not passed:
        missed.append(name)


def bed(plot: plt.Axes) -> None:
    reference = {int(row[0]): row for row in thermo(lammps_bed())}
    runs = {
        "CPU": stats("bed-cpu", "bed --backend cpu --every 2500"),
        "lavapipe": stats("bed-gpu", "bed --backend gpu --every 2500"),
    }
    for step in [10_000, 20_000, 40_000]:
        heights, expected = [run.center_y[step] for run in runs.values()], reference[step][3]
        passed = np.allclose(heights, expected, rtol=0.005)
        report(f"`bed`, mean height at step {step:,}", f"{expected:.4g}", heights, "0.5%", passed)
    touches, expected = [2 * run.contacts[40_000] / 32_000 for run in runs.values()], reference[40_000][4]
    report("`bed`, contacts per grain", f"{expected:.4g}", touches, "3%", np.allclose(touches, expected, rtol=0.03))
    for name, run in runs.items():
        plot.plot(run.center_y, STYLES[name], label=f"Motes, {name}")
    plot.plot(list(reference), [row[3] for row in reference.values()], "ko", label="LAMMPS")
    plot.set(title="bed: mean height")


def drift(energies: list[float]) -> float:
    """Returns how much a straight line fitted to a run's energies changes from the first step to the last."""
    return abs(float(np.polyfit(np.linspace(0, 1, len(energies)), energies, 1)[0]))


def shifted_energies(seed: int) -> tuple[list[float], dict[str, pd.Series]]:
    """Returns LAMMPS's and Motes's energies for 4,000 atoms of `melt`, after the 500 steps in which they melt."""
    name = f"shifted{seed or ''}"
    log = CACHE / f"{name}.log"
    if not log.exists():
        script = (PEERS / "melt.lmp").read_text().replace("0 20", "0 10").replace("1.44 1", f"1.44 {seed + 1}")
        log.write_text(
            lammps(script.replace("run 500", "pair_modify shift yes\nthermo_modify format float %.10g\nrun 10000"))
        )
    path = scene("shifted", built_in("melt") + "shift = true\n")
    arguments = f"{path} -n 4000 --steps 10000 --every 100 --seed {seed}"
    runs = {key: stats(f"{name}-{it}", f"{arguments} --backend {it}").total[5:] / 4000 for key, it in BACKENDS.items()}
    return [row[4] for row in thermo(log.read_text())][5:], runs


def shifted(plot: plt.Axes) -> None:
    """Compares the r.m.s. energy drift over several seeds, since in both programs its scatter exceeds its mean."""
    samples = [shifted_energies(seed) for seed in range(DRIFT_SEEDS)]
    each = [[drift(reference), *(drift(list(run)) for run in runs.values())] for reference, runs in samples]
    expected, *drifts = np.sqrt(np.mean(np.square(each), axis=0))
    name = f"Shifted potential, energy drift per atom in 10,000 steps, r.m.s. of {DRIFT_SEEDS} seeds"
    report(name, f"{expected:.2g}", drifts, "twice LAMMPS's", max(drifts) <= 2 * expected)
    reference, runs = samples[0]
    for name, run in runs.items():
        plot.plot(run - run.mean(), STYLES[name], label=f"Motes, {name}")
    plot.plot(runs["CPU"].index, np.array(reference) - np.mean(reference), "k", linewidth=0.6, label="LAMMPS")
    plot.set(title="shifted potential: energy per atom, less its mean")


def plummer(plot: plt.Axes) -> None:
    """Runs a Plummer sphere for ten crossing times of G·M^2.5 / (2|E|)^1.5 = 6.26, or 2,500 steps of 0.025."""
    text = built_in("cluster").replace("softening = 0.01", "softening = 0.04").replace('"auto"', '"tree"')
    errors, radii = [], []
    for name, backend in BACKENDS.items():
        frames = f"-o plummer-{backend} --format npy"
        arguments = f"{scene('plummer', text)} -n 5000 --dt 0.025 --steps 2500 --every 50 --backend {backend} {frames}"
        energy = stats(f"plummer-{backend}", arguments).total
        places = [np.load(CACHE / f"plummer-{backend}/frame_{step:06}.npy") for step in energy.index]
        radius = [np.median(np.linalg.norm(x - np.median(x, axis=0), axis=1)) for x in places]
        errors.append(float((energy / energy[0] - 1).abs().max()))
        radii.append(float(radius[-1]))
        plot.plot(energy.index, radius, STYLES[name], label=f"Motes, {name}")
    report("Plummer sphere, largest energy error in ten crossing times", "0", errors, "1e-3", max(errors) < 1e-3)
    report("Plummer sphere, half-mass radius after them", "1.305", radii, "5%", np.allclose(radii, 1.3048, rtol=0.05))
    plot.axhline(1.3048, color="k", linewidth=0.6, label="theory")
    plot.set(title="Plummer sphere: half-mass radius", ylim=(1.1, 1.5))


def main() -> None:
    prepare()
    figure, plots = plt.subplots(1, 3, figsize=(14, 3.8), layout="constrained")
    print("| Check | Reference | CPU | Lavapipe | Bar |\n|---|--:|--:|--:|---|")
    for check, plot in zip([bed, shifted, plummer], plots, strict=True):
        check(plot)
        plot.set(xlabel="step")
        plot.locator_params(axis="x", nbins=5)
        plot.legend()
    figure.savefig(ROOT / "docs/images/validation.png", dpi=80)
    sys.exit(f"missed: {missed}" if missed else 0)


if __name__ == "__main__":
    main()
