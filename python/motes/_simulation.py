"""The simulation as Python sees it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, NoReturn

from . import _arguments, _native
from ._frame import Frame
from ._reports import InputError, ProgressBar, RunError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

Backend = Literal["auto", "cpu", "gpu"]
Precision = Literal["f32", "f64"]
Progress = bool | Callable[[int, int], object]

NOTEBOOK_SIZE = (800, 450)


def scene(name: str | PathLike[str]) -> dict[str, Any]:
    """The keys of a built-in scene or of a scene file, as a dict to change and give to `Simulation`."""
    return _native.scene_keys(_arguments.path("name", name))


class Simulation:
    """A scene's particles, on the CPU or a GPU, at some step.

    `scene` is the name of a built-in scene, the path of a scene file, or a dict with a scene's keys. `positions`, of
    the shape (N, 3), takes the place of the scene's particles, with `velocities`, `spins`, `radii` and `masses`; what
    is left out comes from the scene. `types`, from 1, chooses each particle's group, as the types of an input file do.
    The other keywords are the flags of `motes run`, and override the scene.

    The arrays that it gives are read-only copies in the run's precision, with a row for each particle in the order of
    `ids`. To change the particles, assign a whole array to `positions`, `velocities` or `spins`.
    """

    # So that a misspelt assignment is an error.
    __slots__ = ("__weakref__", "_arrays", "_native")

    def __init__(
        self,
        scene: str | PathLike[str] | Mapping[str, Any] = "box",
        *,
        positions: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        spins: ArrayLike | None = None,
        radii: ArrayLike | None = None,
        masses: ArrayLike | None = None,
        types: ArrayLike | None = None,
        particles: int | str | None = None,
        steps: int | None = None,
        duration: float | None = None,
        dt: float | None = None,
        force_dt: bool = False,
        seed: int | None = None,
        gravity: ArrayLike | None = None,
        box: ArrayLike | Literal["fit"] | None = None,
        restitution: float | None = None,
        input: str | PathLike[str] | None = None,
        input_columns: str | Sequence[str] | None = None,
        input_frame: int | None = None,
        input_decimal: Literal["point", "comma"] | None = None,
        input_style: str | None = None,
        backend: Backend | None = None,
        adapter: int | str | None = None,
        threads: int | None = None,
        precision: Precision | None = None,
        **unknown: NoReturn,
    ) -> None:
        _arguments.refuse_unknown(unknown, Simulation.__init__)
        if not isinstance(scene, (str, PathLike, Mapping)):
            raise InputError(f"`scene` is of the type {type(scene).__name__}; give a name, a path or a dict")
        overrides = {
            "particles": particles,
            "steps": steps,
            "duration": duration,
            "dt": dt,
            "force_dt": force_dt,
            "seed": seed,
            "gravity": gravity,
            "box": box,
            "restitution": restitution,
            "input": input,
            "input_columns": _arguments.names(input_columns),
            "input_frame": input_frame,
            "input_decimal": input_decimal,
            "input_style": input_style,
        }
        arrays = {
            "positions": positions,
            "velocities": velocities,
            "spins": spins,
            "radii": radii,
            "masses": masses,
            "types": types,
        }
        native = _native.Native.open(
            scene if isinstance(scene, Mapping) else _arguments.path("scene", scene),
            overrides,
            _arguments.device(backend, adapter, precision),
            _arguments.thread_count(threads),
            _arguments.particles(arrays),
        )
        self._begin(native)

    def _begin(self, native: _native.Native) -> None:
        self._native = native
        # Each with the count of changes at which it was read, so that `sim.positions[i]` in a loop copies only once.
        self._arrays: dict[str, tuple[int, NDArray[Any]]] = {}

    @classmethod
    def resume(
        cls,
        path: str | PathLike[str],
        *,
        backend: Backend | None = None,
        adapter: int | str | None = None,
        threads: int | None = None,
        precision: Precision | None = None,
        **unknown: NoReturn,
    ) -> Simulation:
        """Goes on from a checkpoint of `save` or of the command line, by default on the back end that it was on."""
        _arguments.refuse_unknown(unknown, cls.resume)
        device = _arguments.device(backend, adapter, precision)
        native = _native.Native.resume(_arguments.path("path", path), device, _arguments.thread_count(threads))
        simulation = cls.__new__(cls)
        simulation._begin(native)
        return simulation

    def _steps(self, steps: int | None, duration: float | None) -> int:
        if steps is not None and duration is not None:
            raise InputError("`steps` and `duration` say the same thing; keep one")
        if steps is not None:
            return _arguments.whole_number("steps", steps, 0)
        if duration is not None:
            return self._native.steps_in("duration", _arguments.number("duration", duration))
        return max(0, self._native.last_step() - self.step)

    def advance(self, steps: int | None = None, *, duration: float | None = None, progress: Progress = False) -> None:
        """Takes `steps` steps, or those nearest to `duration`, or with neither the rest of the scene's.

        Other threads run meanwhile. After Ctrl-C the simulation is at some whole step, and can go on. `progress` is
        True for a bar, or a function that is given the steps done and their total about ten times a second.
        """
        # The usual call comes first, since a step may take under a microsecond.
        if type(steps) is int and 0 <= steps < _arguments.MOST_STEPS and duration is None and progress is False:
            return self._native.advance(steps, None)
        total = self._steps(steps, duration)
        if callable(progress):
            return self._native.advance(total, progress)
        bar = ProgressBar()
        try:
            self._native.advance(total, bar if progress else None)
        finally:
            bar.close()

    def frames(
        self,
        steps: int | None = None,
        *,
        duration: float | None = None,
        every: int | None = None,
        interval: float | None = None,
        progress: Progress = False,
    ) -> Iterator[Frame]:
        """Advances as `advance` does, and yields a `Frame` now, then `every` steps or `interval` apart, and at the end.

        The simulation is at each frame's step while the loop's body runs, which may change it.
        """
        if every is not None and interval is not None:
            raise InputError("`every` and `interval` say the same thing; keep one")
        if interval is not None:
            every = self._native.steps_in("interval", _arguments.number("interval", interval))
        apart = 1 if every is None else _arguments.whole_number("every" if interval is None else "interval", every, 1)
        return self._frames(self._steps(steps, duration), apart, progress)

    def _frames(self, total: int, apart: int, progress: Progress) -> Iterator[Frame]:
        bar = ProgressBar()
        report = progress if callable(progress) else bar
        done = 0

        def report_of_all(taken: int, _: int) -> object:
            return report(done + taken, total)

        try:
            yield self._frame()
            for done in range(0, total, apart):
                self._native.advance(min(apart, total - done), report_of_all if progress else None)
                yield self._frame()
        finally:
            bar.close()

    def _frame(self) -> Frame:
        # The totals come first, since they bring the velocities and the positions with them.
        stats = self.stats()
        return Frame(
            self.step, self.time, self.ids, self.positions, self.velocities, self.spins, self.radii, self.masses, stats
        )

    @property
    def step(self) -> int:
        """The number of steps taken so far."""
        return self._native.step()

    @property
    def time(self) -> float:
        """The simulated time so far."""
        return self._native.time()

    @property
    def dt(self) -> float:
        """The length of a step, as given or as derived from the forces."""
        return self._native.dt()

    @property
    def device(self) -> str:
        """The kind and the name of what it runs on."""
        return self._native.device()

    def __len__(self) -> int:
        return self._native.count()

    def __bool__(self) -> bool:
        # One that waits for its feed is still a simulation.
        return True

    def _read(self, name: str) -> NDArray[Any]:
        changes = self._native.changes()
        kept = self._arrays.pop(name, None)
        if kept is None or kept[0] != changes:
            # The old one goes first, so that its memory can serve again.
            del kept
            kept = (changes, self._native.read(name))
        self._arrays[name] = kept
        return kept[1].view()

    @property
    def ids(self) -> NDArray[np.int64]:
        """Each particle's id, in rising order. A particle keeps it for life."""
        return self._read("ids")

    @property
    def positions(self) -> NDArray[np.floating[Any]]:
        """The centres, of the shape (N, 3). Setting them keeps the friction of the contacts that last."""
        return self._read("positions")

    @positions.setter
    def positions(self, values: ArrayLike) -> None:
        self._native.set("positions", _arguments.vectors("positions", values))

    @property
    def velocities(self) -> NDArray[np.floating[Any]]:
        """Of the shape (N, 3). Setting them keeps the friction history, and leaves fixed particles at rest."""
        return self._read("velocities")

    @velocities.setter
    def velocities(self, values: ArrayLike) -> None:
        self._native.set("velocities", _arguments.vectors("velocities", values))

    @property
    def spins(self) -> NDArray[np.floating[Any]]:
        """The angular velocities, of the shape (N, 3). Those of spheres in contact can be set."""
        return self._read("spins")

    @spins.setter
    def spins(self, values: ArrayLike) -> None:
        self._native.set("spins", _arguments.vectors("spins", values))

    @property
    def radii(self) -> NDArray[np.floating[Any]]:
        """Of the shape (N,), and 0 for points."""
        return self._read("radii")

    @property
    def masses(self) -> NDArray[np.floating[Any]]:
        """Of the shape (N,). They are float64 also where float32 cannot hold them."""
        return self._read("masses")

    def stats(self) -> dict[str, float]:
        """The energies and the other totals at this step, by the names of the columns of `--stats`."""
        return {name: int(value) if is_count else value for name, value, is_count in self._native.stats()}

    def save(self, path: str | PathLike[str]) -> None:
        """Saves the exact state as a checkpoint. It replaces an earlier checkpoint, and no other file."""
        self._native.save(_arguments.path("path", path))

    def write(
        self,
        path: str | PathLike[str],
        *,
        format: Literal["csv", "vtp", "xyz", "lammps", "npy"] | None = None,
        columns: str | Sequence[str] | None = None,
        decimals: int | None = None,
        overwrite: bool = False,
        **unknown: NoReturn,
    ) -> None:
        """Writes this step as one frame, by default in the format that the name ends in."""
        _arguments.refuse_unknown(unknown, self.write)
        shape = {"format": format, "columns": _arguments.names(columns), "decimals": decimals}
        self._native.write(_arguments.path("path", path), shape, bool(overwrite))

    def render(
        self,
        path: str | PathLike[str],
        *,
        size: tuple[int, int] | str = (1280, 720),
        color: Literal["speed", "height", "start", "material"] | None = None,
        azimuth: float | None = None,
        elevation: float | None = None,
        zoom: float | None = None,
        point_size: float | None = None,
        no_legend: bool = False,
        overwrite: bool = False,
        **unknown: NoReturn,
    ) -> None:
        """Draws this step into a PNG file. That needs a GPU adapter, though a software one will do."""
        _arguments.refuse_unknown(unknown, self.render)
        file = _arguments.path("path", path)
        view = {"color": color, "azimuth": azimuth, "elevation": elevation, "zoom": zoom, "point_size": point_size}
        png = self._native.picture(view, _arguments.picture_size(size), not no_legend)
        self._native.write_picture(file, png, bool(overwrite))

    def _repr_png_(self) -> bytes | None:
        """What Jupyter shows. Where nothing can be drawn, it shows the text."""
        try:
            return self._native.picture({}, NOTEBOOK_SIZE, True)
        except (InputError, RunError):
            return None

    def __repr__(self) -> str:
        return f"<motes.Simulation of {len(self):,} particles at step {self.step:,}, on the {self.device}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Simulation cannot be pickled or copied; pass its scene, or use save and Simulation.resume")
