"""Spares the compiler work that it would do twice. This relies on numba's internals.

numba optimises every subroutine and makes machine code of it, then copies it into each caller,
where it does both again. Only the kernel's copy ever runs. Optimising twice pays only in the
innermost subroutines: without the first time the flow shop's search is 65% slower.
"""

from __future__ import annotations

import functools
from typing import Any

import numba
from llvmlite import binding, ir

# A mistake here would abort the interpreter, so it is off for untested versions of numba.
_TESTED_VERSIONS = ((0, 61), (0, 68))


@functools.cache
def options() -> dict[str, Any]:
    """What to pass to `numba.njit`."""
    if not _TESTED_VERSIONS[0] <= numba.version_info.short <= _TESTED_VERSIONS[1]:
        return {}
    try:
        return {"pipeline_class": _compiler(numba.core.compiler.Compiler, *_libraries())}
    except AttributeError:
        return {}


def _libraries() -> tuple[type, type]:
    class ForRunning(numba.core.codegen.JITCodeLibrary):  # type: ignore[misc]
        def add_ir_module(self, module: Any) -> None:
            """The wrapper for Python is long, runs once in a call, and gains nothing."""
            for function in module.functions if module.name == "wrapper" else ():
                if function.name.startswith("_ZN7cpython"):
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
            super().add_ir_module(module)

    class ForLinking(ForRunning):
        def _optimize_final_module(self) -> None:
            """Only for a subroutine that is not inlined, and has no other one linked in."""
            not_inlined = [
                function.linkage
                for function in self.get_defined_functions()
                if function.name.startswith("_ZN5eafix")
                and b"alwaysinline" not in b" ".join(function.attributes)
            ]
            if not_inlined == [binding.Linkage.external]:
                super()._optimize_final_module()

        def _finalize_final_module(self) -> None:
            """Make no machine code: numba needs only somewhere to note the function's globals."""
            whole, stub = self._final_module, self._codegen._create_empty_module(self.name)  # type: ignore[has-type]
            for variable in whole.global_variables:
                if "NumbaEnv" in variable.name:
                    slot = ir.GlobalVariable(stub, ir.IntType(8).as_pointer(), variable.name)
                    slot.linkage, slot.initializer = "common", slot.value_type(None)
            self._final_module = binding.parse_assembly(str(stub))
            super()._finalize_final_module()
            self._final_module = whole

    return ForRunning, ForLinking


def _compiler(base: Any, for_running: type, for_linking: type) -> type:
    class Compiler(base):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            library = for_linking if self.state.flags.no_cpython_wrapper else for_running
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Compiler
