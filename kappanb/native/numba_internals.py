"""The undocumented names of Numba that this package leans on. Importing it checks for them."""

from __future__ import annotations

import pkgutil
from typing import Any

import llvmlite
import numba

TESTED = ("numba>=0.63,<0.69", "llvmlite>=0.46,<0.51")

_NAMES = {
    "cgutils": (
        "alloca_once_value",
        "get_or_insert_function",
        "if_unlikely",
        "is_null",
        "make_anonymous_struct",
        "unpack_tuple",
    ),
    "codegen": (
        "JITCodeLibrary._finalize_final_module",
        "JITCodeLibrary._finalized",
        "JITCodeLibrary._optimize_final_module",
        "JITCodeLibrary.get_pointer_to_function",
        "JITCodeLibrary.has_dynamic_globals",
        "JITCodeLibrary.serialize_using_object_code",
        "JITCPUCodegen.magic_tuple",
        "JITCPUCodegen.unserialize_library",
    ),
    "compiler": (
        "compile_extra",
        "Flags.error_model",
        "Flags.forceinline",
        "Flags.no_cfunc_wrapper",
        "Flags.no_compile",
        "Flags.no_cpython_wrapper",
        "Flags.nrt",
    ),
    "compiler_lock": ("global_compiler_lock",),
    "cpu": (
        "CPUContext.add_linking_libs",
        "CPUContext.call_internal",
        "CPUContext.insert_const_string",
        "CPUContext.refresh",
    ),
    "imputils": ("iternext_impl", "RefType.UNTRACKED"),
    "lowering": ("BaseLower",),
    "registry": ("CPUTarget.target_context", "CPUTarget.typing_context", "cpu_target"),
    "typing.templates": ("AttributeTemplate",),
}


def _unsupported(missing: str) -> ImportError:
    wanted = " ".join(f'"{requirement}"' for requirement in TESTED)
    return ImportError(
        f"kappanb cannot compile its simulator with Numba {numba.__version__} and llvmlite "
        f"{llvmlite.__version__}, which lack {missing}. For versions that are tested: "
        f"pip install {wanted}"
    )


def library_of(compiled: Any) -> Any:
    """The machine code of a `numba.cfunc`."""
    if not hasattr(compiled, "_library"):
        raise _unsupported("CFunc._library")
    return compiled._library


def _check() -> None:
    for module, names in _NAMES.items():
        for name in names:
            try:
                pkgutil.resolve_name(f"numba.core.{module}:{name}")
            except (ImportError, AttributeError) as error:
                raise _unsupported(f"numba.core.{module}.{name}") from error


_check()
