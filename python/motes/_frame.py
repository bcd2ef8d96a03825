"""What `Simulation.frames` yields."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Frame:
    """A simulation as it was at one step. Its attributes are those of `Simulation`, and stay as they are."""

    step: int
    time: float
    ids: NDArray[np.int64] = field(repr=False)
    positions: NDArray[np.floating[Any]] = field(repr=False)
    velocities: NDArray[np.floating[Any]] = field(repr=False)
    spins: NDArray[np.floating[Any]] = field(repr=False)
    radii: NDArray[np.floating[Any]] = field(repr=False)
    masses: NDArray[np.floating[Any]] = field(repr=False)
    _stats: dict[str, float] = field(repr=False)

    def stats(self) -> dict[str, float]:
        """The totals at this step, as `Simulation.stats` gave them."""
        return dict(self._stats)

    def __len__(self) -> int:
        return len(self.ids)
