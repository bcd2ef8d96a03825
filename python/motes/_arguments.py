"""Checks the arguments of the public functions, and converts them to the types that the native module takes.

A `name` parameter is the argument's name, for error messages.
NumPy is imported only when an array is passed, so that the `motes` command starts without it.
"""

from __future__ import annotations

import difflib
import inspect
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ._reports import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

# A float64 holds every integer up to 2**53 exactly.
MAX_STEPS = 2**53
MAX_THREADS = 1024


def refuse_unknown(unknown: Mapping[str, object], function: Callable[..., object]) -> None:
    """Raises `InputError` if `function` was given unknown keywords, and suggests the nearest known one."""
    for name in unknown:
        parameters = inspect.signature(function).parameters.values()
        known = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
        matches = difflib.get_close_matches(name, known, n=1, cutoff=0.8)
        guess = "".join(f"did you mean `{match}`? " for match in matches)
        raise InputError(f"unknown keyword `{name}`; {guess}Known here: {', '.join(known)}")


def integer(name: str, value: object, least: int, most: int = MAX_STEPS) -> int:
    """Returns `value` as an int from `least` to `most`. A float with no fraction, such as 1e6, is accepted."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if not value < least and value <= most and float(value).is_integer():
            return int(float(value))
    limit = f"from {least} to {most}" if most < MAX_STEPS else f"of {least} or more"
    raise InputError(f"`{name}` is {value!r}; give a whole number {limit}")


def number(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise InputError(f"`{name}` is {value!r}; give a number")
    return float(value)


def path(name: str, value: object) -> str:
    if isinstance(value, (str, os.PathLike)):
        text = os.fsdecode(value)
        if text and "\0" not in text:
            return text
    raise InputError(f"`{name}` is {value!r:.60}; give a path")


def names(value: str | Sequence[str] | None) -> Sequence[str] | None:
    """Splits a comma-separated string into names, as the command line does. Other values pass through."""
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


def assignments(values: Mapping[str, Any] | None) -> list[tuple[str, Any]] | None:
    """Returns the paths of keys and the values of `set`, in order."""
    if values is not None and not isinstance(values, Mapping):
        raise InputError(f"`set` is of the type {type(values).__name__}; give a dict such as {{'gravity': 1.6}}")
    return None if values is None else list(values.items())


def picture_size(size: Any) -> tuple[int, int]:
    """Returns the width and height in pixels, from a pair or from a string such as "1280x720"."""
    try:
        width, height = map(int, size.lower().split("x")) if isinstance(size, str) else size
    except (TypeError, ValueError):
        raise InputError(f"`size` is {size!r}; give a width and a height, such as (1280, 720)") from None
    return integer("size", width, 1, 2**20), integer("size", height, 1, 2**20)


def thread_count(threads: int | None) -> int:
    """Returns the number of threads, or 0 to ask the native module for its default."""
    return 0 if threads is None else integer("threads", threads, 1, MAX_THREADS)


def device(backend: str | None, adapter: int | str | None, precision: str | None) -> dict[str, object]:
    return {"backend": backend, "adapter": None if adapter is None else str(adapter), "precision": precision}


def _floats(name: str, values: ArrayLike) -> NDArray[np.float64]:
    import numpy as np

    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"`{name}` has masked values; fill them in")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "iufO":
            return np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"])
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"`{name}` is not an array of numbers; give each row the same length") from None
    raise InputError(f"`{name}` has the dtype {array.dtype}; give integers or floats")


def vectors(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """Returns `values` as a contiguous array of the shape (N, 3)."""
    array = _floats(name, values)
    if array.ndim != 2 or array.shape[1] != 3:
        advice = ", such as its transpose" if array.ndim == 2 and array.shape[0] == 3 else ""
        raise InputError(f"`{name}` has the shape {array.shape}; give an array of the shape (N, 3){advice}")
    return array


def scalars(name: str, values: ArrayLike, count: int) -> NDArray[np.float64]:
    """Returns `values` as a one-dimensional array. A single number is repeated `count` times."""
    array = _floats(name, values)
    if array.ndim > 1:
        raise InputError(f"`{name}` has the shape {array.shape}; give an array of the shape ({count},), or one number")
    return array.repeat(count) if array.ndim == 0 else array


def type_numbers(values: ArrayLike, count: int) -> NDArray[np.float64]:
    array = scalars("types", values, count)
    is_wrong = ~((array >= 1) & (array < 2**32) & (array == array.round()))
    if is_wrong.any():
        row = int(is_wrong.argmax())
        raise InputError(f"types[{row}] is {array[row]:g}; give whole numbers from 1")
    return array


def particles(given: Mapping[str, ArrayLike | None]) -> dict[str, NDArray[np.float64] | None] | None:
    """Returns the checked starting arrays, or None if none were given and the scene places the particles."""
    if given["positions"] is None:
        for name, values in given.items():
            if values is not None:
                raise InputError(f"`{name}` was given without `positions`; give `positions` too")
        return None
    positions = vectors("positions", given["positions"])
    arrays: dict[str, NDArray[np.float64] | None] = dict.fromkeys(given)
    for name, values in given.items():
        if name == "positions":
            arrays[name] = positions
        elif name == "types" and values is not None:
            arrays[name] = type_numbers(values, len(positions))
        elif values is not None:
            is_scalar = name in ("radii", "masses")
            arrays[name] = scalars(name, values, len(positions)) if is_scalar else vectors(name, values)
    return arrays
