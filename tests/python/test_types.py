"""Checks that particle types select the scene's groups, whether they come from an array or from a file."""

from pathlib import Path

import pytest

import motes

FAULTS = Path(__file__).parent.parent / "fixtures" / "faults"
POSITIONS = [[1, 1, 1], [1, 7, 7], [2.1, 1, 1], [2, 7, 7]]
# LAMMPS gives this energy for mixture.data.
ENERGY = -1.4808383


def test_types_from_a_file_and_from_an_array_give_the_energy_of_lammps() -> None:
    scene = motes.scene(FAULTS / "mixture.toml")
    simulations = [
        motes.Simulation(scene, input=FAULTS / "mixture.data", backend="cpu"),
        motes.Simulation(scene, positions=POSITIONS, types=[1, 2, 1, 2], backend="cpu"),
        motes.Simulation(scene | {"types": ["B", "A"]}, positions=POSITIONS, types=[2, 1, 2, 1], backend="cpu"),
    ]
    for sim in simulations:
        assert sim.stats()["potential"] == pytest.approx(ENERGY, rel=1e-5)
        assert sim.positions[:, 1].tolist() == [1, 7, 1, 7]


@pytest.mark.parametrize("types", [[0, 1, 0, 1], [1, 2, 1.5, 2], [1, 2]])
def test_bad_types_are_refused(types: list[float]) -> None:
    with pytest.raises(motes.InputError, match="types"):
        motes.Simulation(FAULTS / "mixture.toml", positions=POSITIONS, types=types, backend="cpu")


def test_types_that_are_dropped_are_a_warning() -> None:
    with pytest.warns(motes.SimulationWarning, match="dropped"):
        motes.Simulation(FAULTS / "atoms.toml", input=FAULTS / "mixture.data", backend="cpu")
