"""The decorators that compile kernels.

numba optimises each function and makes machine code of it, together with all that it calls. A function deep in a tree
of calls is thus compiled again at every level. Here only an `entry` gets that treatment, once for its whole tree.

These kernels cannot allocate arrays. The few that must are declared with numba's own `njit(cache=True, nogil=True)`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite.binding import Linkage
from numba import njit
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])


class _UnfinishedLibrary(JITCodeLibrary):
    """LLVM code that is only linked into its callers. If numba renames these steps, compiling is merely slower."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        """Keep a copy for the callers, and mark the functions so that no machine code is made of them here."""
        self._shared_module = self._final_module.clone()
        for own, shared in zip(self._final_module.functions, self._shared_module.functions, strict=True):
            if not own.is_declaration and own.linkage != Linkage.internal:
                own.linkage, shared.linkage = Linkage.available_externally, Linkage.linkonce_odr


class _LinkOnly(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _UnfinishedLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


def _compiled(function: Function, **options: Any) -> Function:
    # `_nrt=False` leaves out reference counting, which would cost more than the work; a kernel then cannot allocate.
    options |= {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
    return cast(Function, njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return _compiled(function, no_cpython_wrapper=True, pipeline_class=_LinkOnly)


def inline(function: Function) -> Function:
    """Compile a short function into each kernel that calls it."""
    return _compiled(function, no_cpython_wrapper=True, pipeline_class=_LinkOnly, forceinline=True)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, and runs without the GIL."""
    return _compiled(function, cache=True, nogil=True)
