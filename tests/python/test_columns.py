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
