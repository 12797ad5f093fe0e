"""Leave a helper as LLVM code until the kernel that calls it is optimised as a whole.

Numba would make machine code of each helper with all that it calls, and so optimise the
innermost once for every level above it. No such code is ever run, for Python calls no helper.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from bitmend.compiled.arguments import ADDRESS

__all__ = ["HelperCompiler"]


class HelperCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state: Any = self.state
        name, codegen = state.func_id.func_qualname, state.targetctx.codegen()
        state.library = _Unfinished(codegen, name)  # type: ignore[no-untyped-call]
        return super().define_pipelines()  # type: ignore[no-untyped-call]


class _Unfinished(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        """Without machine code there is no place for the Python objects that it might use."""
        return SimpleNamespace(set_env=lambda _name, _environment: None)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for argument in function.args:
                if argument.type is ADDRESS:  # so that its fields can stay in registers
                    argument.add_attribute("noalias")
        super().add_ir_module(module)  # type: ignore[no-untyped-call]

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
