"""The `Simulation` class and the `scene` function, which check their arguments and call the native module."""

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
# A step, a time, and whether the end of the scene counts. A call that advances stops at the first that it reaches.
Goal = tuple[int | None, float | None, bool]

# The width and height, in pixels, of the picture that Jupyter shows.
NOTEBOOK_SIZE = (800, 450)


def scene(name: str | PathLike[str]) -> dict[str, Any]:
    """Returns a built-in scene or a scene file as a dict, which you can edit and pass to `Simulation`."""
    return _native.scene_keys(_arguments.path("name", name))


class Simulation:
    """A particle simulation that runs on the CPU or on a GPU.

    `scene` is the name of a built-in scene, the path of a scene file, or a dict with the keys of a scene file.

    To start from your own particles instead of the scene's, pass `positions`, an array of the shape (N, 3). You may add
    `velocities` and `spins`, of the same shape, and `radii` and `masses`, each of the shape (N,) or a single number.
    The scene supplies any that you leave out. `types` assigns each particle to one of the scene's groups, which are
    numbered from 1, as the `type` column of an input file does.

    Every other keyword means the same as the flag of `motes run` with that name, and overrides the scene. `set`
    is a dict such as `{"contact.friction": 0.3}`, and `continue_from` is the checkpoint of `--continue`.

    The array attributes, such as `positions`, are read-only copies in the precision of the run. They have one row for
    each particle, in the order of `ids`. To change the particles, assign a whole array to `positions`, `velocities` or
    `spins`.

    Invalid arguments raise `InputError`, and a run that fails raises `RunError`.
    """

    # With slots, assigning to a misspelt attribute raises an error.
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
        duration: float | str | None = None,
        dt: float | str | None = None,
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
        set: Mapping[str, Any] | None = None,
        continue_from: str | PathLike[str] | None = None,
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
            "set": _arguments.assignments(set),
            "continue_from": continue_from,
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
        # A cache of the arrays that have been read, so that `sim.positions[i]` in a loop copies the positions once.
        # Each array is stored with the value of `Native.changes` at which it was read.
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
        """Returns a simulation that continues from a checkpoint, written by `save` or by `motes run --checkpoint`.

        By default it runs on the back end that wrote the checkpoint.
        """
        _arguments.refuse_unknown(unknown, cls.resume)
        device = _arguments.device(backend, adapter, precision)
        native = _native.Native.resume(_arguments.path("path", path), device, _arguments.thread_count(threads))
        simulation = cls.__new__(cls)
        simulation._begin(native)
        return simulation

    def _time(self, name: str, time: float | str) -> float:
        return self._native.seconds_in(name, time) if isinstance(time, str) else _arguments.number(name, time)

    def _goal(self, steps: int | None, duration: float | str | None) -> Goal:
        if steps is not None and duration is not None:
            raise InputError("`steps` and `duration` both set the length of the run; keep one")
        if steps is not None:
            return (self.step + _arguments.integer("steps", steps, 0), None, False)
        if duration is not None:
            return (None, self._native.time_after("duration", self._time("duration", duration)), False)
        return (None, None, True)

    def _reporter(self, goal: Goal, progress: Progress, bar: ProgressBar) -> Callable[[int], object] | None:
        """Returns the function that passes on the steps done and the total, which a stage may change on the way."""
        first = self.step
        report = progress if callable(progress) else bar

        def report_step(step: int) -> object:
            return report(step - first, step - first + self._native.steps_to(goal))

        return report_step if callable(progress) or progress else None

    def advance(
        self, steps: int | None = None, *, duration: float | str | None = None, progress: Progress = False
    ) -> None:
        """Advances the simulation by `steps` steps, or by the number of steps nearest to the simulated time `duration`.

        With neither argument, it runs to the end of the scene, through all its stages. Other Python threads can run
        during the call. Ctrl-C stops the simulation between two steps, and you can advance it again afterwards.

        `progress=True` shows a progress bar. `progress` may also be a function, which is called about ten times a
        second with the number of steps done and the total.
        """
        # The commonest call skips the slower checks below, since a step may take under a microsecond.
        if type(steps) is int and 0 <= steps < _arguments.MAX_STEPS and duration is None and progress is False:
            return self._native.advance(steps)
        goal = self._goal(steps, duration)
        bar = ProgressBar()
        try:
            self._native.advance_to(goal, self._reporter(goal, progress, bar))
        finally:
            bar.close()

    def change(self, keys: Mapping[str, Any]) -> None:
        """Changes the running scene, as a `[[stages]]` entry with these keys would.

        For example, `sim.change({"contact": {"friction": 0.5}, "remove": ["gate"]})`. The particles keep their ids and
        their contact history, and the walls keep their poses. If the change is refused, the simulation stays as it was.

        The call does not advance the simulation. With `steps` or `duration`, and perhaps `until`, it sets where the
        next `advance()` without arguments stops.
        """
        if not isinstance(keys, Mapping):
            raise InputError(f"`keys` is of the type {type(keys).__name__}; give a dict with the keys of a stage")
        self._native.change(keys)

    def frames(
        self,
        steps: int | None = None,
        *,
        duration: float | str | None = None,
        every: int | None = None,
        interval: float | str | None = None,
        progress: Progress = False,
    ) -> Iterator[Frame]:
        """Advances the simulation as `advance` does, and yields snapshots of it along the way.

        It yields a `Frame` at the current step, at regular intervals after that, and at the last step. Give the
        interval in steps with `every`, or in simulated time with `interval`. The default is every step.

        While the body of your loop runs, the simulation waits at the frame's step, and you may change it.
        """
        if every is not None and interval is not None:
            raise InputError("`every` and `interval` both set how often a frame is yielded; keep one")
        if interval is not None:
            interval = self._time("interval", interval)
            self._native.time_after("interval", interval)
            if interval == 0:
                raise InputError(f"`interval` is {interval!r}; give a time above 0")
        stride = 1 if every is None else _arguments.integer("every", every, 1)
        return self._frames(self._goal(steps, duration), stride, interval, progress)

    def _frames(self, goal: Goal, stride: int, interval: float | None, progress: Progress) -> Iterator[Frame]:
        bar = ProgressBar()
        report = self._reporter(goal, progress, bar)
        last_step, last_time, stops_at_end = goal
        try:
            yield self._frame()
            while self._native.steps_to(goal) > 0:
                if interval is None:
                    step = self.step + stride
                    stop: Goal = (step if last_step is None else min(step, last_step), last_time, stops_at_end)
                else:
                    time = self._native.time_after("interval", max(interval, self.dt))
                    stop = (last_step, time if last_time is None else min(time, last_time), stops_at_end)
                self._native.advance_to(stop, report)
                yield self._frame()
        finally:
            bar.close()

    def _frame(self) -> Frame:
        # Computing the statistics also fetches the positions and velocities, so it comes first to save a second fetch.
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
        """The time step. Unless you or the scene gave one, it is derived from the forces."""
        return self._native.dt()

    @property
    def device(self) -> str:
        """The kind and name of the processor or GPU that runs the simulation."""
        return self._native.device()

    def __len__(self) -> int:
        return self._native.count()

    def __bool__(self) -> bool:
        # Python would otherwise use `__len__`, and a simulation whose feed has not yet added particles would be false.
        return True

    def _read(self, name: str) -> NDArray[Any]:
        changes = self._native.changes()
        kept = self._arrays.pop(name, None)
        if kept is None or kept[0] != changes:
            # Free the stale array before reading the new one, so that its memory can be reused.
            del kept
            kept = (changes, self._native.read(name))
        self._arrays[name] = kept
        return kept[1].view()

    @property
    def ids(self) -> NDArray[np.int64]:
        """The particles' ids in ascending order, of the shape (N,). A particle's id never changes."""
        return self._read("ids")

    @property
    def positions(self) -> NDArray[np.floating[Any]]:
        """The particles' centres, of the shape (N, 3).

        When you assign new positions, pairs that stay in contact keep their contact history, and so their friction.
        """
        return self._read("positions")

    @positions.setter
    def positions(self, values: ArrayLike) -> None:
        self._native.set("positions", _arguments.vectors("positions", values))

    @property
    def velocities(self) -> NDArray[np.floating[Any]]:
        """The particles' velocities, of the shape (N, 3).

        When you assign new velocities, the contact history is kept and fixed particles stay at rest.
        """
        return self._read("velocities")

    @velocities.setter
    def velocities(self, values: ArrayLike) -> None:
        self._native.set("velocities", _arguments.vectors("velocities", values))

    @property
    def spins(self) -> NDArray[np.floating[Any]]:
        """The particles' angular velocities, of the shape (N, 3). They can be assigned if the scene has contacts."""
        return self._read("spins")

    @spins.setter
    def spins(self, values: ArrayLike) -> None:
        self._native.set("spins", _arguments.vectors("spins", values))

    @property
    def radii(self) -> NDArray[np.floating[Any]]:
        """The particles' radii, of the shape (N,). A point particle has a radius of 0."""
        return self._read("radii")

    @property
    def masses(self) -> NDArray[np.floating[Any]]:
        """The particles' masses, of the shape (N,). A float32 run gives float64 if float32 cannot hold them."""
        return self._read("masses")

    def get(self, columns: str | Sequence[str]) -> NDArray[Any]:
        """Returns columns of the current frame as a read-only array, with a row per particle in the order of `ids`.

        `columns` takes the same names as `motes run --columns`, either as a list or in one string such as
        "x,vx,radius". One name gives the shape (N,), and K names give (N, K).

        The array holds int64 if all the columns are integers, such as `id` and `group`. Otherwise it holds floats of
        the run's precision. So that no value is rounded, a float32 run gives float64 if you mix integer columns with
        others, or ask for masses that float32 cannot hold.
        """
        return self._native.get({"columns": _arguments.names(columns)})

    def stats(self) -> dict[str, float]:
        """Returns the energies and other totals at this step. The keys are the column names of `motes run --stats`."""
        return {name: int(value) if is_count else value for name, value, is_count in self._native.stats()}

    def save(self, path: str | PathLike[str]) -> None:
        """Saves the exact state to a checkpoint file, from which `Simulation.resume` can continue.

        An earlier checkpoint at `path` is replaced, but any other kind of file is never overwritten.
        """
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
        """Writes the particles at this step to a file.

        By default the file's extension chooses the format. `format`, `columns` and `decimals` mean the same as the
        flags of `motes run`. An existing file is replaced only if `overwrite` is true.
        """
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
        """Draws the particles at this step, and saves the picture as a PNG file.

        The keywords mean the same as the flags of `motes render`. Drawing needs a GPU adapter, which may be a software
        one.
        """
        _arguments.refuse_unknown(unknown, self.render)
        file = _arguments.path("path", path)
        view = {"color": color, "azimuth": azimuth, "elevation": elevation, "zoom": zoom, "point_size": point_size}
        png = self._native.picture(view, _arguments.picture_size(size), not no_legend)
        self._native.write_picture(file, png, bool(overwrite))

    def _repr_png_(self) -> bytes | None:
        """Returns the picture that Jupyter shows, or None if drawing fails, in which case Jupyter shows the `repr`."""
        try:
            return self._native.picture({}, NOTEBOOK_SIZE, True)
        except (InputError, RunError):
            return None

    def __repr__(self) -> str:
        return f"<motes.Simulation of {len(self):,} particles at step {self.step:,}, on the {self.device}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Simulation cannot be pickled or copied; pass its scene, or use save and Simulation.resume")
