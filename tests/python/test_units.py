"""Checks that scene dicts and keywords take units, and vectors of two components in two dimensions."""

import pytest

import motes


def test_units_give_the_run_of_their_si_numbers():
    def run(side, speed, dt, gravity, duration):
        scene = {"dimensions": 2, "particles": [{"count": 5, "velocity": [speed, 0]}]}
        simulation = motes.Simulation(scene, box=[side, 1], dt=dt, gravity=[0, gravity], backend="cpu")
        simulation.advance(duration=duration)
        return simulation.step, simulation.positions.tolist()

    with_units = run("70 mm", "3.6 km/h", "0.7 ms", "-981 cm/s2", "7 ms")
    assert with_units == run(0.07, 1, 7e-4, -9.81, 0.007)
    assert with_units[0] == 10


def test_a_unit_of_the_wrong_dimension_names_the_right_one():
    with pytest.raises(motes.InputError, match=r"particles\[0\].radius.*is a length"):
        motes.Simulation({"particles": [{"count": 5, "radius": "2 kg"}]}, backend="cpu")
    with pytest.raises(motes.InputError, match="is a time"):
        motes.Simulation("box", particles=5, backend="cpu").advance(duration="2 m")
