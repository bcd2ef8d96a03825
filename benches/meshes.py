"""Writes meshes for `compare.py` and `validate_equipment.py`."""

from typing import Any, TypeAlias

import numpy as np
from harness import CACHE
from numpy.typing import NDArray

# An array of the shape (triangles, 3 corners, 3 coordinates).
Triangles: TypeAlias = NDArray[Any]


def stl(name: str, triangles: Triangles) -> str:
    records = np.zeros(len(triangles), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    records["corners"] = triangles
    (CACHE / f"{name}.stl").write_bytes(bytes(80) + len(triangles).to_bytes(4, "little") + records.tobytes())
    return f"{name}.stl"


def cube(side: float, cells: int) -> Triangles:
    """Returns a cube with one corner at the origin, as 12 × cells² triangles."""
    corners = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]])
    flat = (np.indices((cells, cells)).reshape(2, -1).T[:, None, None] + corners).reshape(-1, 3, 2) * side / cells
    return np.concatenate([np.insert(flat, axis, level, axis=2) for axis in range(3) for level in (0, side)])
