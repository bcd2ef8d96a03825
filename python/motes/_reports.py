"""The exceptions, warnings, log messages and progress bar through which a simulation reports to its user."""

import logging
import sys
import time
import warnings
from types import FrameType


class InputError(ValueError):
    """A scene, an array, a file or a keyword argument is invalid. The simulation is unchanged."""


class RunError(RuntimeError):
    """The run failed, for example because it became unstable, the disk filled up or the GPU was lost."""


class SimulationWarning(UserWarning):
    """The results may be inaccurate, for example because the time step is too long."""


def warn(text: str) -> None:
    """Issues a `SimulationWarning` that points at the first caller outside this package. Called from Rust."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(text, SimulationWarning, stacklevel=level)


def note(text: str) -> None:
    """Logs a message to the `motes` logger at the level INFO. Called from Rust."""
    logging.getLogger("motes").info("%s", text)


class ProgressBar:
    """A progress bar that redraws one line of stderr, which works in both terminals and notebooks."""

    WIDTH = 30
    SECONDS_BETWEEN_DRAWINGS = 0.1

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.drawn_at: float | None = None

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if done < total and self.drawn_at is not None and now - self.drawn_at < self.SECONDS_BETWEEN_DRAWINGS:
            return
        self.drawn_at = now
        bar = "#" * (self.WIDTH * done // total)
        seconds_left = (now - self.started) * (total - done) / done
        sys.stderr.write(f"\r[{bar:{self.WIDTH}}] {done:,}/{total:,} steps, {seconds_left:.0f} s left    ")
        sys.stderr.flush()

    def close(self) -> None:
        if self.drawn_at is not None:
            sys.stderr.write("\n")
