"""Checks that the package gives the same values, files and checkpoints as the command line."""

import csv
import io
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import motes

COLUMNS = "id,x,y,z,vx,vy,vz,wx,wy,wz,radius,mass"
SCENES = [
    ("box", 70_000, 300),
    ("fountain", 3000, 300),
    ("bed", 1000, 400),
    ("hopper", 600, 1500),
    ("drum", 500, 200),
    ("melt", 864, 60),
    ("cluster", 500, 10),
    ("attractor", 2000, 100),
]


def table_of(state):
    return np.column_stack([state.ids, state.positions, state.velocities, state.spins, state.radii, state.masses])


def assert_is_frame(state, folder):
    frame = np.load(Path(folder) / f"frame_{state.step:06}.npy")
    assert state.positions.dtype == frame.dtype
    assert table_of(state).astype(frame.dtype).tobytes() == frame.tobytes()


@pytest.mark.parametrize("scene, count, steps", SCENES)
@pytest.mark.parametrize("backend, precision", [("cpu", "f32"), ("cpu", "f64"), ("gpu", "f32")])
def test_any_strides_give_the_commands_values(command, scene, count, steps, backend, precision):
    device = f"--backend {backend} --precision {precision}"
    frames = f"--every {steps} -o out --format npy --columns {COLUMNS}"
    command(f"run {scene} -n {count} --steps {steps} {device} {frames} --stats stats.csv -q")
    sim = motes.Simulation(scene, particles=count, backend=backend, precision=precision)
    assert_is_frame(sim, "out")
    dice = random.Random(1)
    while sim.step < steps:
        sim.advance(min(dice.choice([0, 1, 1, 2, 7, 60]), steps - sim.step))
        dice.choice([lambda: sim.positions, lambda: sim.velocities, sim.stats, lambda: None])()
    assert_is_frame(sim, "out")
    *_, last_row = csv.DictReader(Path("stats.csv").read_text().splitlines())
    assert sim.stats() == {name: float(value) for name, value in last_row.items()}


@pytest.mark.parametrize("scene, count", [("bed", 1000), ("hopper", 600), ("box", 1000)])
def test_checkpoints_pass_each_way(command, scene, count, backend):
    run = f"run {scene} -n {count} --backend {backend} -q"
    frames = f"--every 900 --format npy --columns {COLUMNS}"
    command(f"{run} --steps 900 {frames} -o whole")
    command(f"{run} --steps 300 --checkpoint first.ckpt")
    sim = motes.Simulation.resume(Path("first.ckpt"))
    sim.advance(300)
    sim.save("second.ckpt")
    command(f"resume second.ckpt --steps 900 {frames} -o resumed -q")
    assert Path("resumed/frame_000900.npy").read_bytes() == Path("whole/frame_000900.npy").read_bytes()
    sim.advance(300)
    assert_is_frame(sim, "whole")


@pytest.mark.parametrize(
    "format, ending", [(name, name) for name in ["csv", "vtp", "xyz", "npy"]] + [("lammps", "lammpstrj")]
)
@pytest.mark.parametrize("scene, count, steps", [("box", 70_000, 20), ("hopper", 300, 0)])
def test_a_written_frame_equals_that_of_the_command(command, format, ending, scene, count, steps):
    command(
        f"run {scene} -n {count} --steps {steps} --every 20 --backend cpu -o out --format {format} --columns {COLUMNS}"
    )
    sim = motes.Simulation(scene, particles=count, backend="cpu")
    sim.advance(steps)
    sim.write(f"one.{ending}", columns=COLUMNS)
    sim.write("other.dat", format=format, columns=COLUMNS.split(","))
    expected = Path(f"out/frame_{steps:06}.{ending}").read_bytes()
    assert Path(f"one.{ending}").read_bytes() == expected and Path("other.dat").read_bytes() == expected


def test_frames_equal_those_of_the_command_and_never_change(command, backend):
    command(f"run bed -n 500 --steps 250 --every 100 --backend {backend} -o out --format npy --columns {COLUMNS} -q")
    frames = list(motes.Simulation("bed", particles=500, backend=backend).frames(250, every=100))
    assert [frame.stats()["step"] for frame in frames] == [0, 100, 200, 250]
    for frame in frames:
        assert_is_frame(frame, "out")


def test_every_built_in_scene_works_as_a_dict(command):
    for name in [line.split()[0] for line in command("scene").splitlines() if line.strip()][:17]:
        runs = [motes.Simulation(scene, backend="cpu") for scene in (name, motes.scene(name))]
        assert np.array_equal(table_of(runs[0]), table_of(runs[1])) and runs[0].dt == runs[1].dt, name


def test_keywords_act_as_the_flags_do(command):
    np.save("start.npy", np.random.default_rng(1).random((50, 6)))
    flags = "--input start.npy --input-columns x,y,z,vx,vy,vz --box 2,3,4 --gravity 1,2,3 --restitution 0.5 --dt 0.02"
    last = pd.read_csv(io.StringIO(command(f"run {flags} --duration 4 --every 1e9 --backend cpu -o - -q"))).tail(50)
    sim = motes.Simulation(
        input=Path("start.npy"),
        input_columns="x,y,z,vx,vy,vz",
        box=(2, 3, 4),
        gravity=np.arange(1, 4),
        restitution=0.5,
        dt=0.02,
        duration=4,
        backend="cpu",
    )
    sim.advance()
    assert sim.step == 200 and np.array_equal(sim.positions, last[["x", "y", "z"]].to_numpy(np.float32))


@pytest.mark.parametrize("scene", ["column", "bed"])
def test_a_picture_equals_that_of_the_command(command, scene, backend):
    command(f"render {scene} -n 800 --steps 1500 --backend {backend} --size 320x200 --zoom 1.2 -o theirs.png -q")
    sim = motes.Simulation(scene, particles=800, backend=backend)
    sim.advance(1500)
    sim.render("ours.png", size=(320, 200), zoom=1.2)
    from matplotlib.image import imread

    # The command scales the positions to the view of the first frame, so a few pixels round differently.
    assert (abs(imread("ours.png") - imread("theirs.png")) > 0.02).mean() < 0.002
    assert imread(io.BytesIO(sim._repr_png_())).shape == (450, 800, 3)
