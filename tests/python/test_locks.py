"""Checks that `save` refuses to replace a checkpoint that a running command is using."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

import motes


def test_save_refuses_the_checkpoint_of_a_live_run(tmp_path: Path) -> None:
    flags = "run -n 20 --backend cpu --steps 1e15 --every 1e15 -o out --checkpoint c -q"
    sim = motes.Simulation("box", particles=5, backend="cpu")
    with subprocess.Popen([sys.executable, "-m", "motes", *flags.split()], cwd=tmp_path) as run:
        try:
            while not (tmp_path / "out/run.toml").exists():
                assert run.poll() is None
                time.sleep(0.01)
            with pytest.raises(motes.InputError, match="another run is writing to"):
                sim.save(tmp_path / "c")
        finally:
            run.kill()
    sim.save(tmp_path / "c")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c", "out"]
