"""Errors, warnings, notes and progress."""

import logging
import sys
import time
import warnings
from types import FrameType


class InputError(ValueError):
    """A scene, an array, a file or a keyword was refused. The simulation is as it was."""


class RunError(RuntimeError):
    """The run failed, as by a blow-up, a full disk or a lost GPU."""


class SimulationWarning(UserWarning):
    """A reason to doubt the results, such as a time step that is too long."""


def warn(text: str) -> None:
    """Warns at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(text, SimulationWarning, stacklevel=level)


def note(text: str) -> None:
    logging.getLogger("motes").info("%s", text)


class ProgressBar:
    """One line on stderr, which terminals and notebooks both redraw."""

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
