import subprocess
import sys
import textwrap

import pytest


@pytest.fixture(params=["cpu", "gpu"])
def backend(request):
    return request.param


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Returns a function that runs the package's `motes` command, and makes a scratch folder the working one."""
    monkeypatch.chdir(tmp_path)
    return lambda arguments: subprocess.check_output([sys.executable, "-m", "motes", *arguments.split()], text=True)


@pytest.fixture
def script(tmp_path):
    """Returns a function that runs Python source in a new process. The test fails if that process hangs."""

    def run(source):
        (tmp_path / "script.py").write_text(textwrap.dedent(source))
        done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0 and "panicked" not in done.stderr, done.stderr
        return done.stdout

    return run
