"""Builds an argon crystal with the Atomic Simulation Environment (ASE), simulates it, and copies the result back.

All values are in ASE's units: ångströms, electronvolts and atomic mass units.
"""

import numpy as np
from ase import units
from ase.build import bulk

import motes

EPSILON = 0.0104
SIGMA = 3.4

atoms = bulk("Ar", "fcc", a=5.26, cubic=True).repeat(5)
spread = np.sqrt(units.kB * 60 / atoms.get_masses())
atoms.set_velocities(np.random.default_rng(1).normal(size=(len(atoms), 3)) * spread[:, None])

scene = {
    "dt": 5 * units.fs,
    "boltzmann": units.kB,
    "box": {"min": [0, 0, 0], "max": atoms.cell.lengths(), "boundary": "periodic"},
    "lennard_jones": {"epsilon": EPSILON, "sigma": SIGMA, "cutoff": 3 * SIGMA, "shift": True},
}
sim = motes.Simulation(scene, positions=atoms.positions, velocities=atoms.get_velocities(), masses=atoms.get_masses())
sim.advance(duration=2000 * units.fs)

atoms.set_positions(sim.positions)
atoms.set_velocities(sim.velocities)
print(f"{atoms.get_temperature():.1f} K, with a potential energy of {sim.stats()['potential']:.3f} eV")
