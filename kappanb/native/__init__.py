"""Plain C structs that Python builds and cached Numba kernels run on.

A kernel gets one pointer, and reaches everything else through named fields. So it can be
called from NEURON's step without Python, and pays for no reference counts.
"""

from kappanb.native import numba_internals  # noqa: F401  first, as it checks what the rest import
from kappanb.native.compiling import Callback, entry
from kappanb.native.helpers import inlined, kernel
from kappanb.native.intrinsics import call, freed, prefetch, rank_in_eight, resized, shared, view
from kappanb.native.side_by_side import SideBySide, joined
from kappanb.native.structs import Array, Int32, Memory, Ref, Struct, UInt64, struct

__all__ = [
    "Array",
    "Callback",
    "Int32",
    "Memory",
    "Ref",
    "SideBySide",
    "Struct",
    "UInt64",
    "call",
    "entry",
    "freed",
    "inlined",
    "joined",
    "kernel",
    "prefetch",
    "rank_in_eight",
    "resized",
    "shared",
    "struct",
    "view",
]
