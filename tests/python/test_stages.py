"""Checks `Simulation.change`, and that Python runs a scene's stages as the command does."""

import copy

import numpy as np
import pytest

import motes

BED = {
    "gravity": 9.81,
    "box": {"max": [0.1, 0.2, 0.1]},
    "contact": {"model": "hertz", "youngs_modulus": 2e6, "poisson_ratio": 0.3, "restitution": 0.4, "friction": 0.4},
    "particles": [
        {
            "count": 100,
            "layout": "grid",
            "jitter": 2e-4,
            "radius": 0.005,
            "density": 2500,
            "region": {"min": [0.02, 0.0101, 0.02], "max": [0.074, 0.053, 0.074]},
        }
    ],
    "walls": [
        {
            "name": "floor",
            "shape": "disc",
            "center": [0.05, 0.01, 0.05],
            "normal": [0, 1, 0],
            "radius": 0.04,
            "motion": [{"velocity": [0.05, 0.1, 0]}],
        }
    ],
}
CHANGES = [
    {},
    {"contact": {"friction": 0.1}, "gravity": "2 m/s^2"},
    {"walls": [{"name": "floor", "motion": [{"spin": [0, 9, 0]}]}]},
    {"contact": {"youngs_modulus": "50 MPa"}},
    {"remove": ["floor"], "particles": [{"count": 5, "radius": "2 mm", "density": 900}]},
]


@pytest.mark.parametrize("keys", CHANGES)
def test_a_change_gives_the_bytes_of_a_stage(keys, backend, tmp_path):
    staged = motes.Simulation({**BED, "stages": [{"steps": 300}, {"steps": 50, **keys}]}, backend=backend)
    staged.advance()
    changed = motes.Simulation(BED, backend=backend)
    changed.advance(300)
    changed.save(tmp_path / "before")
    resumed = motes.Simulation.resume(tmp_path / "before")
    unchanged = motes.Simulation(BED, continue_from=tmp_path / "before", steps=50, backend=backend)
    unchanged.advance()
    for sim in [changed, resumed]:
        sim.change(keys)
        sim.advance(50)
        assert (sim.step, sim.time) == (350, staged.time)
        assert sim.get("id,x,y,z,vx,wy").tobytes() == staged.get("id,x,y,z,vx,wy").tobytes()
    assert np.array_equal(unchanged.velocities, staged.velocities) == (not keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"contact": {"friction": -1}},
        {"gravity": 1, "remove": ["flor"]},
        {"gravity": 1, "box": {"max": [0.03, 0.2, 0.1]}},
        {"gravity": 1, "dt": 1},
        {"gravity": 1, "steps": 5, "until": "kinetik < 1"},
        {"gravity": "1 kg"},
        {"steps": 5, "particles": [{"count": 900, "radius": 0.02}]},
        ["gravity"],
    ],
)
def test_a_refused_change_leaves_the_simulation_as_it_was(keys, tmp_path):
    sim = motes.Simulation(BED, backend="cpu")
    sim.advance(20)
    sim.save(tmp_path / "before")
    with pytest.raises(motes.InputError):
        sim.change(keys)
    sim.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


def test_advance_and_frames_follow_stages():
    fall = {"dt": 0.01, "gravity": 1, "particles": [{"count": 1, "region": {"min": [0, 0, 0], "max": [1, 1, 1]}}]}
    fall["stages"] = [{"steps": 1000, "until": "kinetic > 0.6"}, {"duration": 0.9, "dt": 0.1}]
    sim = motes.Simulation(fall, backend="cpu")
    reports = []
    sim.advance(progress=lambda done, total: reports.append((done, total)))
    assert (sim.step, sim.time, sim.stats()["stage"], reports[-1]) == (119, 2.0, 2, (119, 119))

    frames = motes.Simulation(fall, backend="cpu").frames(interval=0.5)
    assert [frame.time for frame in frames] == [0, 0.5, 1, 1.5, 2]

    sim.change({"duration": 50, "until": "t > 0.25", "check_interval": 0.1})
    sim.advance()
    assert (sim.step, sim.stats()["stage"]) == (122, 3)


def test_set_reaches_named_entries():
    edited = copy.deepcopy(BED)
    edited["walls"][0]["motion"] = []
    edited["contact"]["friction"] = 0.1
    sims = [
        motes.Simulation(edited, backend="cpu"),
        motes.Simulation(BED, set={"walls.floor.motion": [], "contact.friction": 0.1}, backend="cpu"),
    ]
    for sim in sims:
        sim.advance(400)
    assert sims[0].velocities.tobytes() == sims[1].velocities.tobytes()


def test_a_temperature_in_kelvin_needs_boltzmanns_constant():
    sim = motes.Simulation("glass", particles=200, backend="cpu")
    with pytest.raises(motes.InputError, match="Boltzmann"):
        sim.change({"particles": [{"name": "A", "temperature": "300 K"}]})
