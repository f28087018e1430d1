"""The one way in which this package compiles a loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use and cache on disk. Arithmetic keeps its order, as the rounding allowances assume."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def compiled_loosely(function: Function) -> Function:
    """As `compiled`, but sums may be reordered. For loops that only propose values, on which no bound rests."""
    freedoms = {"reassoc", "contract", "arcp", "nsz"}
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=freedoms)(function))


def compiled_in_order(function: Function) -> Function:
    """For recurrences: multiplications and additions may fuse, but reordering would lengthen the chain of waits."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})(function))
