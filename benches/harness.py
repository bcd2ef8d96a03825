"""Runs Motes and the programs that it is compared with, for the other scripts in this folder."""

import hashlib
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
MOTES = Path(os.environ.get("MOTES", ROOT / "target/release/motes"))
PEERS = ROOT / "benches/peers"
# The folder of benchmark scenes, relative to `CACHE`, in which commands run.
SCENES = "../../benches/scenes"
# The folder for files that are slow to make and never change, such as settled beds and large inputs.
CACHE = ROOT / "target/bench"


def prepare(*features: str) -> None:
    """Builds Motes, unless the variable MOTES names a binary, and removes the cached statistics of another build."""
    instructions = os.environ.get("MOTES_TEST_SIMD", "")
    if instructions not in ("", "AVX2", "SSE4.2", "SSE2"):
        sys.exit(f"MOTES_TEST_SIMD is {instructions!r}, which Motes would ignore; give AVX2, SSE4.2 or SSE2")
    if "MOTES" not in os.environ:
        command = ["cargo", "build", "--release", "--quiet", "--features", ",".join(features)]
        subprocess.run(command, cwd=ROOT, check=True)
    CACHE.mkdir(parents=True, exist_ok=True)
    stamp = CACHE / "build.txt"
    build = f"{hashlib.sha256(MOTES.read_bytes()).hexdigest()} {instructions}"
    if not stamp.exists() or stamp.read_text() != build:
        for path in CACHE.glob("*.stats.csv"):
            path.unlink()
        stamp.write_text(build)


def mpirun(ranks: int) -> list[str]:
    return ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "-np", str(ranks)]


def motes(arguments: str, binary: Path = MOTES, ranks: int | None = None) -> dict[str, Any]:
    """Returns a command's JSON summary, and adds its `wall_seconds` and the `peak_bytes` of its largest process."""
    command = [str(binary), *arguments.split(), "--json", "--quiet"]
    if ranks is not None:
        command = [*mpirun(ranks), *command, "--mpi"]
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=CACHE, stdout=subprocess.PIPE)
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"`motes {arguments}` failed")
    return json.loads(output) | {"wall_seconds": time.perf_counter() - start, "peak_bytes": usage.ru_maxrss * 1024}


def checkpoint_of(name: str, arguments: str, binary: Path = MOTES) -> str:
    """Returns the cached checkpoint from the end of a run on the CPU."""
    path = CACHE / f"{name}.ckpt"
    if not path.exists():
        # An interrupted run also writes a checkpoint, which must not be taken for that of the whole run.
        motes(f"run {arguments} --backend cpu --checkpoint {name}.running.ckpt --overwrite", binary)
        (CACHE / f"{name}.running.ckpt").rename(path)
    return path.name


def statistics_of(name: str, arguments: str) -> Path:
    """Returns the file of a run's statistics, which is cached until the binary changes."""
    path = CACHE / f"{name}.stats.csv"
    if not path.exists():
        motes(f"run {arguments} --stats {name}.running.csv --overwrite")
        (CACHE / f"{name}.running.csv").rename(path)
    return path


def scene(name: str, text: str) -> str:
    (CACHE / f"{name}.toml").write_text(text)
    return f"{name}.toml"


def built_in(name: str) -> str:
    return subprocess.check_output([MOTES, "scene", name], text=True)


def peer(workload: str, name: str) -> float:
    command = [sys.executable, str(PEERS / "peers.py"), workload, name]
    environment = os.environ | {"RESTARTS": str(CACHE)}
    if os.environ.get("MOTES_TEST_SIMD") == "AVX2":
        # Numba compiles for the processor that it finds, and both sides of a comparison must use one instruction set.
        environment["NUMBA_CPU_FEATURES"] = "-avx512f"
    return float(subprocess.check_output(command, stderr=subprocess.DEVNULL, text=True, env=environment).split()[-1])


def lammps(script: str) -> str:
    """Runs a LAMMPS script with one MPI rank per core, and returns its log."""
    (CACHE / "in.lmp").write_text(script)
    launcher = mpirun(len(os.sched_getaffinity(0)))
    return subprocess.check_output([*launcher, "lmp", "-log", "none", "-in", "in.lmp"], cwd=CACHE, text=True)


def thermo(log: str) -> list[list[float]]:
    """Returns the thermo rows that the first `run` in a LAMMPS log printed."""
    table = re.split(r"^Step .*\n|^Loop time", log, flags=re.MULTILINE)[1]
    return [[float(word) for word in line.split()] for line in table.splitlines()]


def lammps_bed() -> str:
    """Returns the log of `bed.lmp`, which also leaves the settled bed in `bed.restart`."""
    log = CACHE / "bed.log"
    if not log.exists():
        log.write_text(lammps((PEERS / "bed.lmp").read_text().replace("run 2000", "write_restart bed.restart")))
    return log.read_text()


def motes_bed() -> str:
    """Returns a cached checkpoint of the settled bed."""
    return checkpoint_of("bed", "bed")
