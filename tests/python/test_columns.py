"""`Simulation.get` gives any columns as an array."""

import numpy as np
import pytest

import motes

POSITIONS = np.arange(12).reshape(4, 3) + 0.1
RADII = [0.25, 0.5, 0.75, 1]


def start(**keywords):
    return motes.Simulation({}, positions=POSITIONS, velocities=-2 * POSITIONS, radii=RADII, dt=0.25, **keywords)


def test_columns_come_in_the_order_of_their_names(backend):
    sim = start(backend=backend)
    sim.advance(1)
    table = sim.get("z, vx,radius")
    assert table.dtype == np.float32
    assert table == pytest.approx(np.column_stack([POSITIONS[:, 2] / 2, -2 * POSITIONS[:, 0], RADII]), rel=1e-6)
    assert np.array_equal(sim.get(["z", "vx", "radius"]), table)
    assert sim.get("radius").tolist() == RADII


@pytest.mark.parametrize("columns", ["x", "x,vx", "id", "id,x"])
def test_the_array_is_read_only(columns):
    with pytest.raises(ValueError, match="read-only"):
        start(backend="cpu").get(columns)[0] = 1


def test_integers_and_large_masses_stay_exact():
    sim = start(backend="cpu", masses=2e40)
    assert sim.get("id,group").dtype == np.int64
    assert sim.get("id,group").tolist() == [[0, 1], [1, 1], [2, 1], [3, 1]]
    rounded = POSITIONS[:, 0].astype(np.float32)
    for name, expected in [("id", [0, 1, 2, 3]), ("mass", [2e40] * 4)]:
        table = sim.get([name, "x"])
        assert table.dtype == np.float64
        assert np.array_equal(table, np.column_stack([expected, rounded]))


@pytest.mark.parametrize(("columns", "cause"), [("x,radiu", "radius"), ("x,x", "twice"), ([], "empty")])
def test_bad_names_are_refused(columns, cause):
    with pytest.raises(motes.InputError, match=cause):
        start(backend="cpu").get(columns)


def test_a_column_that_a_law_declares_is_an_array_like_any_other(backend):
    def grain(x, temperature):
        region = {"min": [x - 0.5, -0.5, -0.5], "max": [x + 0.5, 0.5, 0.5]}
        heat = {"temperature": temperature}
        keys = {"count": 1, "layout": "grid", "radius": 0.5, "material": "metal", "fixed": True}
        return keys | {"region": region, "heat": heat}

    scene = {
        "dt": 1e-3,
        "materials": {"metal": {"density": 1, "conductivity": 2, "heat_capacity": 3}},
        "contact": {"stiffness": 1},
        "particles": [grain(0, 400), grain(0.96, 300)],
    }
    sim = motes.Simulation(scene, backend=backend)
    assert sim.get("temperature").tolist() == [400, 300]
    sim.advance(1000)
    # The conductance is 2·k·√(Rδ), and the difference decays at twice the conductance over one grain's capacity.
    rate = 2 * (2 * 2 * np.sqrt(0.25 * 0.04)) / (3 * np.pi / 6)
    assert sim.get("temperature") - 350 == pytest.approx(np.array([50, -50]) * np.exp(-rate), rel=1e-3)
