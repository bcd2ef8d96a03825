"""Checks sinks, the energy warning and the thermostat's noise when Python sets the particles or ends the run."""

import numpy as np
import pytest

import motes


def test_a_sink_takes_particles_whose_speed_was_set(backend):
    scene = {"dt": 0.01, "sinks": [{"region": {"min": [12, -9, -9], "max": [12.5, 9, 9]}}]}
    sim = motes.Simulation(scene, positions=[[x, 0, 0] for x in range(10)], backend=backend)
    sim.velocities = np.tile([20.0, 0, 0], (10, 1))
    sim.advance(70)
    assert len(sim) == 0


@pytest.mark.parametrize("steps", [None, 100])
def test_a_change_of_energy_warns(steps, backend):
    """Two bodies fall together, and the time step is far too long for their close approach near step 79."""
    scene = {"dt": 0.01, "steps": 150, "mutual_gravity": {"softening": 0.005}}
    with pytest.warns(motes.SimulationWarning, match="closest approach"):
        sim = motes.Simulation(scene, positions=[[0, 0, 0], [1, 0, 0]], backend=backend)
    with pytest.warns(motes.SimulationWarning, match="total energy changed"):
        sim.advance(steps)


def test_a_chain_of_runs_has_new_noise_in_each(backend):
    scene = {"dt": 0.002, "lennard_jones": {"thermostat": {"temperature": 1, "damping_time": 0.01}}}
    positions = 10.0 * np.indices((6, 6, 6)).reshape(3, -1).T
    velocities = []
    for _ in range(2):
        sim = motes.Simulation(scene, positions=positions, backend=backend)
        sim.advance(50)
        positions = sim.positions
        velocities.append(sim.velocities.ravel())
    assert abs(np.corrcoef(*velocities)[0, 1]) < 0.15
