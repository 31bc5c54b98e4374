"""Compiling a kernel that is only linked into others.

Numba optimises every function and makes its machine code, and then does both again as a part of
each caller. A kernel that lies five calls deep would pay for that five times.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkedLibrary(JITCodeLibrary):
    """It overrides two private steps. If numba renames them, compiling is only slow again."""

    def _optimize_final_module(self) -> None:
        """Leave it to the outermost caller, which sees the whole."""

    def _finalize_final_module(self) -> None:
        """Keep the functions for the callers, and make machine code of the variables alone."""
        self._finalized = True
        self._shared_module = self._get_module_for_linking().clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class LinkingCompiler(Compiler):
    """Its functions cannot be called from Python."""

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _LinkedLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)
