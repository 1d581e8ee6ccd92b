"""numba's dispatcher, made to generate machine code only for the kernels that Python calls.

On its own, numba wraps every function for Python and generates its code, though each caller then gets a copy.
It also keeps one version of a callee, with the floating-point rules of whichever caller came first.
"""

from collections.abc import Callable
from typing import Any

from llvmlite.binding import Linkage
from numba.core import codegen, compiler, registry, types, typing


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        # numba would also set up its passes for each declaration, and run them over the long wrapper.
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration and not function.name.startswith("_ZN7cpython"):
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        # Private copies of callees are dropped once inlined, and no kernel loaded earlier can replace them.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _CalleeLibrary(_Library):
    def _finalize_final_module(self) -> None:
        self._finalized = True  # with no machine code


class _Pipeline(compiler.Compiler):
    def __init__(self, typing_context: Any, context: Any, _: Any, *rest: Any) -> None:
        library = _Library(context.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing_context, context, library, *rest)


class Kernel(registry.CPUDispatcher):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any], cache: Any) -> None:
        super().__init__(function, {}, options | {"nopython": True}, _Pipeline)
        self._cache = cache
        self._callees: dict[Any, Any] = {}

    def add_overload(self, result: Any) -> None:
        super().add_overload(result)
        for environment in result._find_referenced_environments():  # a callee needs its own to `print`
            result.codegen.set_env(environment.env_name, environment)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba asks for this when it finds the types of a caller."""
        parameters, args = self._compiler.fold_argument_types(args, kws)
        args = tuple(map(types.unliteral, args))  # or each constant would get a version of its own
        template = typing.make_concrete_template(self.__name__, self.__name__, [self._callee(args).signature])
        return template, parameters, args, {}

    def get_overload(self, args: Any) -> Any:
        """And for this when it writes the call."""
        return self._callee(tuple(args)).fndesc

    def _callee(self, args: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)  # the rest are the caller's
        flags.no_compile, flags.no_cpython_wrapper, flags.enable_pyobject = True, True, False
        key = args, flags.get_mangle_string()
        if key not in self._callees:
            library = _CalleeLibrary(self.targetctx.codegen(), self.__name__)
            with self._compiling_counter:
                result = compiler.compile_extra(
                    self.typingctx, self.targetctx, self.py_func, args, None, flags, {}, library
                )
            self.targetctx.insert_user_function(result.fndesc, result.fndesc, [library])
            self._callees[key] = result
        return self._callees[key]
