"""Checks scenes given as dicts, reading and assigning arrays, warnings, and the errors for bad input."""

import copy
import doctest
import gc
import inspect
import logging
import re
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest

import motes

ROOT = Path(__file__).parents[2]
POINTS = np.arange(30).reshape(10, 3)


def test_a_dict_takes_numpy_values_paths_and_a_mesh(tmp_path, backend):
    """A ball comes to rest on two triangles, which then carry its weight."""
    (tmp_path / "ball.csv").write_text("x,y,z\n0.1,0.6,0.2\n")
    floor = {
        "vertices": np.array([[-1, 0, -1], [1, 0, -1], [1, 0, 1], [-1, 0, 1]], np.float32),
        "triangles": np.array([[0, 1, 2], [0, 2, 3]], np.uint16),
    }
    scene = {
        "gravity": np.array([0, -10, 0]),
        "seed": np.int64(3),
        "dt": None,
        "force_dt": np.bool_(False),
        "particles": ({"file": tmp_path / "ball.csv", "radius": np.float32(0.5), "mass": np.array(2)},),
        "walls": [{"name": "floor", "mesh": floor}],
        "contact": {"stiffness": 10**4, "restitution": np.float64(0.2)},
    }
    sim = motes.Simulation(scene, backend=backend)
    sim.advance(duration=1.5)
    assert sim.time == pytest.approx(1.5, abs=sim.dt)
    assert sim.stats()["floor_fy"] == pytest.approx(-20, rel=1e-3)
    assert sim.positions[0] == pytest.approx([0.1, 0.5 - 20 / 1e4, 0.2], abs=1e-5)


@pytest.mark.parametrize(
    "shaped",
    [
        lambda values: values.tolist(),
        lambda values: values.astype(np.int16),
        lambda values: values.astype(np.float32),
        lambda values: values.astype(">f8"),
        lambda values: np.asfortranarray(values, float),
        lambda values: np.repeat(values.astype(float), 2, axis=0)[::2],
        lambda values: values[::-1].astype(float)[::-1],
    ],
)
def test_any_layout_of_an_array_will_do(shaped):
    sizes = np.arange(1, 11)
    sim = motes.Simulation({}, positions=shaped(POINTS), velocities=shaped(2 * POINTS), masses=shaped(sizes), radii=3)
    assert np.array_equal(sim.masses, sizes) and np.array_equal(sim.radii, [3] * 10)
    sim.advance(duration=1)
    assert sim.positions == pytest.approx(3 * POINTS, rel=1e-5)
    sim.velocities = shaped(-POINTS)
    sim.positions = shaped(POINTS)
    assert np.array_equal(sim.positions, POINTS) and np.array_equal(sim.velocities, -POINTS)


@pytest.mark.parametrize("name", ["positions", "velocities", "spins", "radii", "masses", "ids"])
def test_arrays_are_read_only_and_outlive_the_simulation(name):
    sim = motes.Simulation("bed", particles=500, backend="cpu")
    sim.advance(300)
    array = getattr(sim, name)
    kept = array.copy()
    with pytest.raises(ValueError, match="read-only"):
        array[0] = 1
    for owner in (array, array.base):
        with pytest.raises(ValueError):
            owner.flags.writeable = True
    sim.advance(300)
    del sim
    gc.collect()
    assert np.array_equal(array, kept)


def test_setting_velocities_keeps_the_friction_history(backend):
    """A tangential displacement holds the ball on the slope. If that history were lost, the ball would slip."""
    scene = {"contact": {"stiffness": 1e4, "restitution": 0.1, "friction": 1, "rolling_friction": 1}}
    sim = motes.Simulation(scene, positions=[[5, 0.5, 5]], radii=0.5, box=10, gravity=[2, -10, 0], backend=backend)
    sim.advance(duration=2)
    resting = sim.positions
    sim.velocities = sim.velocities
    sim.positions = sim.positions
    assert max(abs(frame.positions - resting).max() for frame in sim.frames(duration=0.2, every=10)) < 5e-6


def test_spins_can_be_set(backend):
    sim = motes.Simulation({"contact": {"stiffness": 100}}, positions=[[0, 0, 0]], radii=1, masses=5, backend=backend)
    sim.spins = [[0, 3, 0]]
    sim.advance(10)
    assert sim.stats()["rotational"] == pytest.approx(0.5 * (0.4 * 5) * 3**2)


def with_value(value):
    array = np.ones((500, 3))
    array[7, 1] = value
    return array


@pytest.mark.parametrize(
    "name, values, words",
    [
        ("velocities", np.zeros((3, 500)), "transpose"),
        ("velocities", np.zeros(1500), r"\(N, 3\)"),
        ("velocities", np.zeros((499, 3)), "499 velocities for 500"),
        ("velocities", with_value(np.nan), r"velocities\[7\] is not finite"),
        ("velocities", with_value(1e300), 'precision="f64"'),
        ("velocities", np.zeros((500, 3), complex), "dtype"),
        ("velocities", [[1, 2, 3], [1]], "same length"),
        ("velocities", np.ma.masked_invalid(with_value(np.nan)), "masked"),
        ("spins", "fast", "dtype"),
        ("spins", None, "shape"),
        ("positions", np.ones((500, 3)), "same centre"),
        ("positions", with_value(-5), "outside the walls"),
    ],
)
def test_a_bad_array_leaves_the_simulation_as_it_was(name, values, words):
    sim, twin = (motes.Simulation("bed", particles=500, backend="cpu") for _ in range(2))
    sim.advance(200)
    with pytest.raises(motes.InputError, match=words):
        setattr(sim, name, values)
    sim.advance(200)
    twin.advance(400)
    assert np.array_equal(sim.velocities, twin.velocities)


def holding_itself():
    scene = {}
    scene["box"] = scene
    return scene


@pytest.mark.parametrize(
    "scene, keywords, words",
    [
        ("bde", {}, "did you mean `bed`"),
        ("missing.toml", {}, "cannot read"),
        (7, {}, "a name, a path or a dict"),
        ({"contact": {"stifness": 1}}, {}, "`contact`: unknown key `stifness`; did you mean `stiffness`"),
        ({"particles": [{"count": 1, "mass": np.nan}]}, {}, r"`particles\[0\].mass` is NaN"),
        ({"particles": [{"count": 1, "mass": {1}}]}, {}, "type set"),
        ({"particles": [{"count": 1, "mass": 1j}]}, {}, "type complex"),
        ({1: 2}, {}, "keys are strings"),
        (holding_itself(), {}, "contains itself"),
        ("bed", {"partciles": 5}, "did you mean `particles`"),
        ("bed", {"particles": -5}, "`particles`"),
        ("bed", {"particles": 10**13}, r"particles=\d+"),
        ("bed", {"backend": "cuda"}, "auto, gpu, cpu"),
        ("bed", {"backend": "gpu", "precision": "f64"}, 'backend="cpu", or precision="f32"'),
        ("bed", {"dt": 1}, r"dt=\d.*force_dt=True"),
        ("bed", {"threads": 0}, "`threads`"),
        ("bed", {"steps": 1, "duration": 1}, "keep one"),
        ("bed", {"input_frame": 1}, "`input`"),
        ("bed", {"radii": 1}, "give `positions` too"),
        ("box", {"positions": POINTS, "particles": 5}, "drop"),
        ("box", {"positions": POINTS, "masses": [1, 2]}, "2 masses for 10"),
        ("box", {"positions": POINTS, "masses": POINTS}, r"\(10,\)"),
        ("box", {"positions": np.zeros((0, 3))}, "at least one"),
        ("box", {"positions": -POINTS}, 'box="fit"'),
    ],
)
def test_bad_input_names_the_way_out_in_python(scene, keywords, words):
    with pytest.raises(motes.InputError, match=words) as raised:
        motes.Simulation(scene, **keywords)
    assert isinstance(raised.value, ValueError) and "--" not in str(raised.value)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda sim: sim.advance(-1), "whole number"),
        (lambda sim: sim.advance(0.5), "whole number"),
        (lambda sim: sim.advance(10**400), "whole number"),
        (lambda sim: sim.advance(duration=np.nan), "duration"),
        (lambda sim: sim.advance(duration=1e-9), "under half a step"),
        (lambda sim: sim.advance(1, duration=1), "keep one"),
        (lambda sim: sim.frames(10, every=0), "`every`"),
        (lambda sim: sim.write("frame.what"), "`format`"),
        (lambda sim: sim.write("frame.csv", columns=["x", "speed"]), "unknown value"),
        (lambda sim: sim.write("frame.npy", decimals=2), "drop `decimals`"),
        (lambda sim: sim.write("no/frame.csv"), "cannot write"),
        (lambda sim: sim.write("mine.png", format="csv"), "overwrite=True"),
        (lambda sim: sim.render("mine.png"), "overwrite=True"),
        (lambda sim: sim.render("clip.gif"), r"\.png"),
        (lambda sim: sim.render("a.png", size=(10**6, 10)), "`size`"),
        (lambda sim: sim.render("a.png", colour="speed"), "did you mean `color`"),
        (lambda sim: sim.save("mine.png"), "not a checkpoint"),
        (lambda sim: sim.save(None), "give a path"),
        (lambda sim: setattr(sim, "spins", sim.positions), "contact"),
        (lambda sim: motes.Simulation.resume("mine.png"), "Simulation.save"),
    ],
)
def test_a_bad_call_changes_nothing(tmp_path, monkeypatch, call, words):
    monkeypatch.chdir(tmp_path)
    Path("mine.png").write_text("mine")
    sim = motes.Simulation(particles=10, backend="cpu")
    with pytest.raises(motes.InputError, match=words):
        call(sim)
    assert sim.step == 0 and [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_misspelt_attribute_and_a_copy_are_errors():
    sim = motes.Simulation(particles=10)
    for name in ("velocity", "radii", "dt"):
        with pytest.raises(AttributeError):
            setattr(sim, name, 1)
    with pytest.raises(TypeError, match="Simulation.resume"):
        copy.deepcopy(sim)


def test_a_blow_up_is_a_run_error(backend):
    sim = motes.Simulation("bed", particles=500, dt=0.02, force_dt=True, backend=backend)
    for call in (lambda: sim.advance(5000), lambda: sim.positions):
        with pytest.raises(motes.RunError, match="blew up.*shorten `dt`"):
            call()


def test_warnings_point_at_the_caller_and_notes_are_logged(caplog):
    with pytest.warns(motes.SimulationWarning, match=r"try dt=0\.") as caught:
        motes.Simulation("melt", particles=256, dt=0.03)
    assert caught[0].filename == __file__

    choked = {"rate": 1e5, "radius": 0.4, "region": {"min": [0, 0, 0], "max": [1, 1, 1]}}
    with caplog.at_level(logging.INFO, "motes"):
        sim = motes.Simulation({"particles": [choked], "contact": {"stiffness": 1e4}}, backend="cpu")
    assert "dt = " in caplog.text
    with warnings.catch_warnings(record=True) as caught:
        sim.advance(2000)
    assert ["too little free room" in str(warning.message) for warning in caught] == [True]


def test_progress_is_a_bar_or_a_function(capsys):
    sim = motes.Simulation("bed", particles=500, backend="cpu")
    calls = []
    sim.advance(300, progress=lambda done, total: calls.append((done, total, sim.step)))
    assert calls[-1] == (300, 300, 300) and len(calls) > 1 and all(done == step for done, _, step in calls)
    assert len(list(sim.frames(2000, every=1000, progress=True))) == 3
    assert "2,000/2,000 steps" in capsys.readouterr().err


def test_masses_beyond_f32_keep_their_size():
    assert motes.Simulation(positions=POINTS, masses=1e42).masses[0] == 1e42


def test_everything_public_has_a_docstring_and_the_manual_runs(tmp_path, monkeypatch):
    for public in [getattr(motes, name) for name in motes.__all__]:
        members = [member for name, member in vars(public).items() if not name.startswith("_")]
        assert all(map(inspect.getdoc, [public, *filter(lambda member: not isinstance(member, type(None)), members)]))
    assert doctest.testmod(motes).failed == 0
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    names = {}
    exec("".join(blocks), names)
    assert names["sim"].step > 0


def test_the_repose_example_meets_its_angle():
    names = runpy.run_path(ROOT / "examples/repose.py")
    assert names["angle_of_repose"](names["friction"]) == pytest.approx(names["MEASURED_DEGREES"], abs=1.5)


def test_the_sweep_example_finds_the_square_of_the_restitution():
    results = runpy.run_path(ROOT / "examples/sweep.py")["results"]
    assert len(results) == 6 and results.share.to_numpy() == pytest.approx(results.restitution**2, rel=0.02)


def test_the_ase_example_has_ases_energy():
    from ase.calculators.lj import LennardJones

    names = runpy.run_path(ROOT / "examples/from_ase.py")
    atoms, stats = names["atoms"], names["sim"].stats()
    atoms.calc = LennardJones(epsilon=names["EPSILON"], sigma=names["SIGMA"], rc=3 * names["SIGMA"])
    assert stats["potential"] == pytest.approx(atoms.get_potential_energy(), rel=1e-5)
    assert stats["kinetic"] == pytest.approx(atoms.get_kinetic_energy(), rel=1e-5)
