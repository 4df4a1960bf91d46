"""How kernels are compiled, and where the machine code is kept between runs."""

import gc
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

# Kernels allocate nothing, so they can do without reference counting (_nrt), which costs more than most of
# them. They never use fastmath: the same operations in the same order give the same bits, vectorised or not.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_CONFIG: Any = numba.config
INNER = {**_OPTIONS, "no_cpython_wrapper": True}
_NEWEST_TRIED_NUMBA = (0, 68)


class _Store(NullCache):
    """A function's machine code: a file for each signature, which begins with its own checksum.

    numba's own cache must be writable, fails on a damaged file, and has an index that processes race for.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.partition('.')[2]}.{function.__name__}"

    def _path(self, signature: Any) -> Path:
        return cache_folder() / f"{self._name}-{_checksum(repr(signature).encode())}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            checksum, _, code = self._path(sig).read_bytes().partition(b"\n")
        except OSError:
            return None
        if checksum != _checksum(code).encode():
            return None
        # This imports the whole compiler, a fifth of a run's start-up. Only counting references needs it.
        if numba.version_info.short > _NEWEST_TRIED_NUMBA:
            target_context.refresh()
        return CompileResult._rebuild(target_context, *pickle.loads(code))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        path, code = self._path(sig), dumps(cres._reduce())
        draft = path.with_name(uuid.uuid4().hex)
        with suppress(OSError):  # a full or read-only disk costs only the next run's compiling
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(_checksum(code).encode() + b"\n" + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)


class _Part(JITCodeLibrary):
    """A kernel's code, left for its entry to finish.

    numba would optimise it and make machine code of it, and do so again in each function that leads to it.
    """

    codegen: Any = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Whole(JITCodeLibrary):
    """An entry's code. Only it calls its kernels, so each can be passed just the arrays that it uses."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
                if function.name.startswith("_ZN3ibm") and b"alwaysinline" not in b" ".join(
                    function.attributes
                ):
                    function.add_function_attribute("noinline")
        super()._optimize_final_module()


class _Compiler(Compiler):
    def __init__(
        self, typing: Any, target: Any, library: Any, args: Any, result: Any, flags: Any, *more: Any
    ):
        # Before 0.66, llvmlite puts a function's attribute on its result.
        if (0, 66) <= numba.version_info.short <= _NEWEST_TRIED_NUMBA:
            library = (_Part if flags.no_cpython_wrapper else _Whole)(target.codegen(), "ibm")
            library.enable_object_caching()
        super().__init__(typing, target, library, args, result, flags, *more)

    def compile_extra(self, func: Any) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()  # it would go through the compiler's millions of objects again and again
        try:
            return super().compile_extra(func)
        finally:
            if was_collecting:
                gc.enable()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    return numba.njit(forceinline=False, pipeline_class=_Compiler, **INNER)(
        function
    )  # or it would take its caller's setting


def formula(function: Callable[..., Any]) -> Any:
    """Compile a small function into its callers, so that their loops can use vector instructions."""
    return numba.njit(forceinline=True, pipeline_class=_Compiler, **INNER)(function)


def entry(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the result on disk."""
    compiled: Any = numba.njit(pipeline_class=_Compiler, **_OPTIONS)(function)
    compiled._cache = _Store(function)
    return compiled


@cache
def source_checksum() -> str:
    """A checksum of the whole engine. numba's own cache overlooks a change in a file that it only calls."""
    digest = hashlib.sha256()
    root = Path(__file__).parents[1]  # whose __init__.py only lists names
    for path in sorted(set(root.rglob("*.py")) - {root / "__init__.py"}, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """The user's folder for this engine on this kind of processor. It may not exist, or be read-only."""
    processor = _checksum(repr(cpu_target.target_context.codegen().magic_tuple()).encode())[:8]
    checked = "-checked" if _CONFIG.BOUNDSCHECK else ""
    name = f"{source_checksum()}-{sys.implementation.cache_tag}-numba{numba.__version__}-{processor}{checked}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "smoltsim", name)
    return platformdirs.user_cache_path("smoltsim", appauthor=False, opinion=False) / name


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
