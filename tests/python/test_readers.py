"""Opens each format with the program that it is meant for, and reads files that those programs wrote."""

import io
import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import ase.io
import numpy as np
import pandas as pd
import pytest
import vtk
from vtk.util.numpy_support import vtk_to_numpy

MOTES = Path(os.environ.get("MOTES", Path(__file__).parents[2] / "target/debug/motes")).resolve()
COUNT = 70_000
SCENE = f"""
steps = 30
dt = 0.05
[box]
min = [-1, 0, 2]
max = [4, 6, 9]
boundary = ["periodic", "wall", "wall"]
[[particles]]
count = {COUNT}
radius = {{ min = 0.1, max = 0.2 }}
mass = 3
velocity = {{ min = [-1, -1, -1], max = [1, 1, 1] }}
"""


def motes(folder, arguments):
    return subprocess.check_output([MOTES, *arguments.split(), "--backend", "cpu", "--quiet"], cwd=folder, text=True)


@pytest.fixture(scope="module", params=["f32", "f64"])
def run(request, tmp_path_factory):
    """Writes a run in each format. Its last CSV frame gives the values that every format must hold."""
    folder = tmp_path_factory.mktemp("run")
    (folder / "s.toml").write_text(SCENE)
    for name in ["csv", "vtp", "xyz", "lammps", "npy"]:
        columns = "id,x,y,z,vx,vy,vz,radius,mass"
        motes(
            folder, f"run s.toml --every 20 --format {name} -o {name} --columns {columns} --precision {request.param}"
        )
    table = pd.read_csv(
        folder / "csv/frame_000030.csv",
        converters={name: float for name in ["x", "y", "z", "vx", "vy", "vz", "radius"]},
    )
    return folder, table, {"f32": np.float32, "f64": np.float64}[request.param]


def assert_same(found, table, columns, kind):
    np.testing.assert_array_equal(np.asarray(found).astype(kind), table[columns].to_numpy().astype(kind))


def test_pandas_and_paraview_take_the_csv(run):
    folder, table, _ = run
    assert list(table.id) == list(range(COUNT)) and table.mass.dtype == np.float64 and table.y.between(0, 6).all()
    reader = vtk.vtkDelimitedTextReader()
    reader.SetFileName(str(folder / "csv/frame_000030.csv"))
    reader.SetHaveHeaders(True)
    reader.SetDetectNumericColumns(True)
    reader.Update()
    assert reader.GetOutput().GetColumnByName("mass").GetDataTypeAsString() == "double"
    np.testing.assert_allclose(vtk_to_numpy(reader.GetOutput().GetColumnByName("x")), table.x, rtol=1e-15)


def test_vtk_takes_the_vtp(run):
    folder, table, kind = run
    series = [
        (float(it.get("timestep")), it.get("file"))
        for it in ElementTree.parse(folder / "vtp/frames.pvd").iter("DataSet")
    ]
    assert series == [(0, "frame_000000.vtp"), (1, "frame_000020.vtp"), (1.5, "frame_000030.vtp")]
    reader = vtk.vtkXMLPolyDataReader()
    reader.SetFileName(str(folder / "vtp" / series[-1][1]))
    reader.Update()
    data = reader.GetOutput()
    assert_same(vtk_to_numpy(data.GetPoints().GetData()), table, ["x", "y", "z"], kind)
    for name, columns in [("velocity", ["vx", "vy", "vz"]), ("radius", "radius"), ("id", "id")]:
        assert_same(vtk_to_numpy(data.GetPointData().GetArray(name)), table, columns, kind)
    assert list(vtk_to_numpy(data.GetVerts().GetConnectivityArray())) == list(range(COUNT))
    assert list(vtk_to_numpy(data.GetFieldData().GetArray("box"))) == [-1, 4, 0, 6, 2, 9]
    assert data.GetFieldData().GetArray("TimeValue").GetValue(0) == 1.5


def test_numpy_takes_the_npy(run):
    folder, table, kind = run
    array = np.load(folder / "npy/frame_000030.npy")
    assert array.dtype == kind
    assert_same(array, table, list(table.columns), kind)


@pytest.mark.parametrize("name", ["xyz/frame_000030.xyz", "lammps/frame_000030.lammpstrj"])
def test_ase_takes_the_text_formats(run, name):
    folder, table, kind = run
    atoms = ase.io.read(folder / name)
    assert_same(atoms.positions, table, ["x", "y", "z"], kind)
    assert list(atoms.cell.lengths()) == [5, 6, 7] and list(atoms.pbc) == [True, False, False]
    if name.endswith("xyz"):
        assert_same(atoms.arrays["velo"], table, ["vx", "vy", "vz"], kind)
        assert atoms.info["Time"] == 1.5 and (atoms.get_masses() == 3).all()


@pytest.mark.parametrize("name", ["xyz/frame_*.xyz", "lammps/frame_*.lammpstrj"])
def test_ovito_takes_the_text_formats(run, name):
    folder, table, _ = run
    ovito_io = pytest.importorskip("ovito.io", exc_type=ImportError)
    pipeline = ovito_io.import_file(str(folder / name))
    data = pipeline.compute(2)
    for values, columns in [("Position", ["x", "y", "z"]), ("Velocity", ["vx", "vy", "vz"]), ("Radius", "radius")]:
        np.testing.assert_allclose(data.particles[values], table[columns], rtol=1e-6)
    assert data.cell[...].tolist() == [[5, 0, 0, -1], [0, 6, 0, 0], [0, 0, 7, 2]]
    assert tuple(data.cell.pbc) == (True, False, False)
    assert data.attributes.get("Time") == 1.5 or data.attributes["Timestep"] == 30


VALUES = np.array([[1, 2, 3], [40, 50, 60]])
WRITERS = {
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(VALUES, ">f8")),
    "whole.npy": lambda path: np.save(path, VALUES.astype("i2")),
    "records.npy": lambda path: np.save(
        path, np.rec.fromarrays(VALUES.T[::-1], dtype=[("z", "f4"), ("y", "i8"), ("x", "f8")])
    ),
    "vectors.npy": lambda path: np.save(path, np.array([(7, row) for row in VALUES], [("id", "u1"), ("pos", "f4", 3)])),
    "numpy.txt.gz": lambda path: np.savetxt(path, VALUES, header="x y z"),
    "pandas.csv": lambda path: pd.DataFrame(VALUES * 1.0, columns=list("xyz")).to_csv(path, sep=";", decimal=","),
    "ase.xyz": lambda path: ase.io.write(path, ase.Atoms("H2", VALUES, cell=[70] * 3, pbc=True)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_files_of_other_programs_are_read(tmp_path, name):
    WRITERS[name](tmp_path / name)
    table = pd.read_csv(io.StringIO(motes(tmp_path, f"run --input {name} --steps 0 -o -")))
    assert_same(VALUES, table, ["x", "y", "z"], float)


def test_vtk_takes_the_walls_and_their_pressure(tmp_path):
    motes(tmp_path, "run mixer -n 400 --duration 0.19 --every 1e9 --format vtp -o out --stats stats.csv")
    reader = vtk.vtkXMLPolyDataReader()
    reader.SetFileName(
        tmp_path / "out" / ElementTree.parse(tmp_path / "out/walls.pvd").findall(".//DataSet")[-1].get("file")
    )
    reader.Update()
    walls = reader.GetOutput()
    areas = np.array([walls.GetCell(cell).ComputeArea() for cell in range(walls.GetNumberOfCells())])
    forces = areas * vtk_to_numpy(walls.GetCellData().GetArray("pressure"))
    numbers = vtk_to_numpy(walls.GetCellData().GetArray("wall"))
    assert (numbers == 2).sum() == 4 and set(numbers) == {1, 2}
    # The bowl is pressed on its sides as well as its floor.
    load = -pd.read_csv(tmp_path / "stats.csv").bowl_fy.iloc[-1]
    assert 0.8 * load < forces[numbers == 1].sum() < 3 * load


FLOW = """
dt = 0.01
steps = 300
[[particles]]
rate = 100
until = 1
velocity = [5, 0, 0]
region = { min = [0, 0, 0], max = [2, 6, 6] }
[[sinks]]
region = { min = [6, -9, -9], max = [20, 20, 20] }
"""


@pytest.fixture(scope="module")
def flow(tmp_path_factory):
    """Writes a run with a feed and a sink in each format. Its first and last frames are empty."""
    folder = tmp_path_factory.mktemp("flow")
    (folder / "s.toml").write_text(FLOW)
    for name in ["csv", "vtp", "xyz", "lammps", "npy"]:
        motes(folder, f"run s.toml --every 75 --format {name} -o {name}")
    tables = {step: pd.read_csv(folder / f"csv/frame_{step:06}.csv") for step in range(0, 301, 75)}
    assert tables[0].empty and tables[300].empty and tables[150].id[0] > 10
    return folder, tables


def test_readers_follow_a_count_that_changes(flow):
    folder, tables = flow
    for step, table in tables.items():
        assert_same(np.load(folder / f"npy/frame_{step:06}.npy"), table, ["id", "x", "y", "z"], np.float32)
        assert_same(ase.io.read(folder / f"xyz/frame_{step:06}.xyz").positions, table, ["x", "y", "z"], np.float32)
        reader = vtk.vtkXMLPolyDataReader()
        errors = []
        reader.AddObserver("ErrorEvent", lambda *event, errors=errors: errors.append(event))
        reader.SetFileName(str(folder / f"vtp/frame_{step:06}.vtp"))
        reader.Update()
        data = reader.GetOutput()
        assert not errors and data.GetNumberOfPoints() == len(table)
        assert list(vtk_to_numpy(data.GetPointData().GetArray("id"))) == list(table.id)
        assert list(vtk_to_numpy(data.GetVerts().GetConnectivityArray())) == list(range(len(table)))


@pytest.mark.parametrize(("name", "first_id"), [("xyz/frame_*.xyz", 0), ("lammps/frame_*.lammpstrj", 1)])
def test_ovito_follows_a_count_that_changes(flow, name, first_id):
    folder, tables = flow
    pipeline = pytest.importorskip("ovito.io", exc_type=ImportError).import_file(str(folder / name))
    for number, table in enumerate(tables.values()):
        particles = pipeline.compute(number).particles
        assert particles.count == len(table)
        assert table.empty or list(particles.identifiers) == list(table.id + first_id)
