"""The snapshot of a simulation that `Simulation.frames` yields."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Frame:
    """A snapshot of a simulation at one step.

    Each attribute means the same as the attribute of `Simulation` with that name. A frame does not change when the
    simulation advances, so frames can be kept in a list.
    """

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
        """Returns the energies and other totals that `Simulation.stats` returned at this step."""
        return dict(self._stats)

    def __len__(self) -> int:
        return len(self.ids)
