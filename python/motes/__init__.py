"""A particle simulator for any GPU or CPU, with NumPy arrays.

Create a `Simulation` from a scene, advance it, and read its particles as arrays:

>>> import motes
>>> sim = motes.Simulation("bed", particles=4000)
>>> sim.advance(1000)
>>> sim.positions.shape
(4000, 3)
"""

import os as _os
import sys as _sys

from . import _native
from ._frame import Frame
from ._reports import InputError, RunError, SimulationWarning
from ._simulation import Simulation, scene

__all__ = ["Frame", "InputError", "RunError", "Simulation", "SimulationWarning", "scene"]
__version__: str = _native.VERSION

# Tracebacks, pickles and help() should show `motes.Simulation`, and not the private module that defines it.
for _public in (Frame, InputError, RunError, Simulation, SimulationWarning, scene):
    _public.__module__ = __name__

if _sys.platform != "win32":
    _os.register_at_fork(after_in_child=_native.note_fork)

# Mesa's device-select layer picks the GPU that drives the desktop. Without a desktop it only prints an error.
if _sys.platform == "linux" and "XDG_RUNTIME_DIR" not in _os.environ:
    _os.environ.setdefault("NODEVICE_SELECT", "1")
