"""How the numba kernels are compiled, and how the result is kept for the next run."""

import copy
import gc
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import caching, codegen, compiler, event, serialize

Function = TypeVar("Function", bound=Callable[..., Any])


class _Compiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        # Compiling makes a great many objects, and searching them for garbage is slow.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


class _LeanCompiler(_Compiler):
    """Leaves out the work that a lean kernel gains nothing from."""

    vectorise = True

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        state.flags.enable_ssa = False  # needed only by a variable that changes its type
        state.typingctx = _with_memory(state.typingctx)
        state.library = _OptimisedOnce(state.targetctx.codegen(), func.__name__)
        state.library.vectorise = self.vectorise
        state.library.enable_object_caching()
        return super().compile_extra(func)


class _ScalarCompiler(_LeanCompiler):
    vectorise = False


class _OptimisedOnce(codegen.JITCodeLibrary):
    """numba optimises three times over, to find reference counts that cancel. Here are none."""

    vectorise: bool

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.loop_unrolling = self.vectorise
        tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


def _with_memory(context: Any) -> Any:
    """A copy of numba's typing context that works out each `float * int`, say, only once."""
    resolve, context = context.resolve_function_type, copy.copy(context)
    known = cache(lambda callee, args, named: resolve(callee, args, dict(named)))
    context.resolve_function_type = lambda callee, args, named: known(
        callee, tuple(args), tuple(dict(named).items())
    )
    return context


_OPTIONS: dict[str, Any] = {
    # Kernels are serial and release the interpreter lock, so plain threads run them side by side.
    # numba's own parallel loops would make sums depend on the number of threads.
    "nogil": True,
    "error_model": "numpy",
    # Reordering sums lets loops use vector instructions. Infinities keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    "pipeline_class": _Compiler,
}
_LEAN = {"_nrt": False, "no_rewrites": True, "pipeline_class": _LeanCompiler}


def kernel(function: Function, **changes: Any) -> Function:
    """Compile on first call, and keep the result on disk where a cache folder is writable."""
    compiled = numba.njit(**_OPTIONS | changes)(function)
    if compiled is not function:  # it is under NUMBA_DISABLE_JIT=1, for debugging
        with suppress(RuntimeError):  # there is no such folder
            compiled._cache = _Cache(compiled)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no arrays, because its caller hands it room to work in.

    It then needs no code to count references, and compiles in about half the time. It cannot use
    arithmetic on whole arrays, or slice a tuple.
    """
    return kernel(function, **_LEAN)


def scalar_kernel(function: Function) -> Function:
    """A lean kernel whose loops are too short or irregular to repay the making of vector code."""
    return kernel(function, **_LEAN | {"pipeline_class": _ScalarCompiler})


def step(function: Function) -> Function:
    """A part of a lean kernel. It is pasted into its caller, so that it is compiled only once."""
    return kernel(function, **_LEAN, inline="always")


class _Cache(caching.FunctionCache):
    """numba's cache, keyed on everything that is compiled in, and never a reason to fail.

    numba itself looks only at the kernel's own file, and trusts whatever it finds on disk. Here
    each version of a kernel is one file, named after its key and headed by its checksum.
    """

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._compiled = compiled

    def _path(self, signature: Any, context: Any) -> Path:
        machine = sys.version, numba.__version__, np.__version__, context.codegen().magic_tuple()
        switches = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT")]
        ingredients = _ingredients((self._compiled, signature), set())
        key = _digest(repr((machine, switches)), Path(__file__).read_bytes(), *ingredients)
        return Path(
            self.cache_path, f"{self._py_func.__module__}.{self._py_func.__name__}-{key}.nbc"
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):  # whatever is wrong with the file, compiling replaces it
            checksum, _, stored = self._path(signature, context).read_bytes().partition(b"\n")
            if checksum.decode() == _digest(stored):
                return self._impl.rebuild(context, pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._impl.check_cachable(result):
            stored = serialize.dumps(self._impl.reduce(result))
            with suppress(OSError):
                path = self._path(signature, result.target_context)
                path.parent.mkdir(parents=True, exist_ok=True)
                # A reader who meets half a file sees that its checksum is wrong.
                path.write_bytes(_digest(stored).encode() + b"\n" + stored)


def _ingredients(thing: Any, seen: set[Any]) -> Iterator[str | bytes]:
    """All that the compiler takes from `thing`: code, constants, fields, and so on through each
    global that the code names, in whichever file it is defined."""
    if hasattr(thing, "py_func"):  # a kernel
        yield thing.__name__
        if thing not in seen:
            seen.add(thing)
            function = thing.py_func
            held = [cell.cell_contents for cell in function.__closure__ or ()]
            names = list(_names(function.__code__))
            used = [function.__globals__[name] for name in names if name in function.__globals__]
            for module in used:  # grows as it goes, to follow package.module.CONSTANT
                if isinstance(module, ModuleType):
                    found = [vars(module)[name] for name in names if name in vars(module)]
                    used += [new for new in found if not any(new is old for old in used)]
            own = thing.targetoptions, function.__code__, function.__defaults__
            yield from _ingredients((own, held, used), seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code
        yield from _ingredients((thing.co_names, thing.co_varnames, thing.co_consts), seen)
    elif isinstance(thing, numba.types.Type):  # an argument's, whose name hides a tuple's fields
        parts = getattr(thing, "fields", ()), getattr(thing, "types", ())
        yield from _ingredients((str(thing), parts), seen)
    elif isinstance(thing, np.ndarray):
        yield from (repr((thing.dtype, thing.shape)), thing.tobytes())
    elif isinstance(thing, dict | set | frozenset):
        items = thing.items() if isinstance(thing, dict) else thing
        yield from _ingredients(sorted(items, key=str), seen)
    elif isinstance(thing, tuple | list):
        yield repr((len(thing), getattr(thing, "_fields", ())))
        for item in thing:
            yield from _ingredients(item, seen)
    elif hasattr(thing, "__name__"):  # a module, a class or a library's function
        yield repr((thing.__name__, getattr(thing, "_fields", ())))
        yield from _ingredients(getattr(thing, "_field_defaults", ()) or None, seen)
    else:
        yield repr(thing)


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that some code names, its inner functions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _digest(*parts: str | bytes) -> str:
    joined = b"\0".join(part.encode() if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(joined).hexdigest()[:24]


class _Announcer(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            print("Compiling the numerical kernels; later runs reuse them.", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        """Nothing to add."""


@contextmanager
def announce_compiling() -> Iterator[None]:
    """Explain the wait, once, on standard error, if a kernel is not in the cache."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
