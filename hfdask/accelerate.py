"""The one place that sets numba's options.

numba's disk cache ignores edits to kernels in other files, and raises on a read-only install. So the
cache lives in a per-user folder (``HFDASK_CACHE`` moves it) named after the source of every kernel in
the same package folder, and is left off where nothing is writable. A kernel may therefore call only
kernels of its own folder.
"""

import functools
import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
import numpy as np
import platformdirs
from filelock import FileLock
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

try:
    from numba.core.compiler_lock import global_compiler_lock
except ImportError:  # numba does not promise it
    global_compiler_lock = None  # type: ignore[assignment]

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, reorder: bool = False, inline: bool = False, inner: bool = False) -> Callable[[F], F]: ...
def kernel(
    function: Any = None, /, *, reorder: bool = False, inline: bool = False, inner: bool = False
) -> Any:
    """Compile a function on first call. Division by zero gives inf or NaN, as in NumPy.

    ``reorder`` lets sums be reassociated so that they vectorise; NaN and inf keep their meaning.
    Call such a kernel only from Python. Another kernel would cache a copy of it, optimised a second time,
    and the last bits would then depend on whether the cache was used.

    An ``inner`` kernel is compiled only into those that call it, which is quicker. Python runs it as it is.
    """
    if function is None:
        return functools.partial(kernel, reorder=reorder, inline=inline, inner=inner)
    options: dict[str, Any] = {
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract", "nsz"} if reorder else False,
        "no_cfunc_wrapper": True,  # nothing calls a kernel from C, and it takes a tenth of the compilation
    }
    if inner:
        return register_jitable(**options)(function)
    compiled = numba.njit(nogil=True, inline="always" if inline else "never", **options)(function)
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    if folder is not None and _can_lock(compiled):
        _cache_in(compiled, folder)
    return compiled


def read_only(values: np.ndarray) -> np.ndarray:
    """A view that numba types like Arrow's own arrays, so that each kernel compiles once."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


# Three operations that processors have and numba lacks. Only a kernel can call them.
_operation: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


@_operation
def count_ones(_: Any, word: Any) -> Any:
    """How many bits of a word are set."""
    return types.int64(types.uint64), lambda _, builder, __, words: builder.ctpop(words[0])


@_operation
def trailing_zeros(_: Any, word: Any) -> Any:
    """The number of a word's lowest bit that is set; 64 if there is none."""
    return types.int64(types.uint64), lambda _, builder, __, words: builder.cttz(words[0], ir.IntType(1)(0))


@_operation
def equal_bytes(_: Any, text: Any, start: Any, byte: Any) -> Any:
    """A bit for each of 64 bytes of a contiguous array, set if it is ``byte``. They must all be there."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, places = (ir.VectorType(ir.IntType(bits), 64) for bits in (8, 32))
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        loaded = builder.load(
            builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer()), align=1
        )
        first = builder.insert_element(vector(None), arguments[2], ir.IntType(32)(0))
        repeated = builder.shuffle_vector(first, first, places(None))
        return builder.bitcast(builder.icmp_unsigned("==", loaded, repeated), ir.IntType(64))

    return types.uint64(text, types.int64, types.uint8), emit


@functools.cache
def _cache_folder(package: Path) -> Path | None:
    sources = [path.read_bytes() for path in sorted(package.glob("*.py"))]
    digest = hashlib.sha256(Path(__file__).read_bytes() + numba.__version__.encode())
    digest.update(b"".join(source for source in sources if b"@kernel" in source))
    root = Path(os.environ.get("HFDASK_CACHE") or platformdirs.user_cache_dir("hfdask"))
    folder = root / "kernels" / f"{package.name}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "probe.lock", timeout=10):
            return folder
    except (OSError, NotImplementedError):
        return None


def _can_lock(dispatcher: Any) -> bool:
    """Whether numba has the parts that ``_cache_in`` needs. If not, each process compiles for itself."""
    parts = all(hasattr(dispatcher, name) for name in ("enable_caching", "compile", "py_func"))
    return parts and global_compiler_lock is not None and hasattr(dispatcher, "__dict__")


def _cache_in(dispatcher: Any, folder: Path) -> None:
    """Cache one kernel, letting one process at a time compile it: numba's index is not safe otherwise."""
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        return
    finally:
        config.CACHE_DIR = previous
    compile_unlocked = dispatcher.compile
    lock_file = folder / f"{dispatcher.py_func.__module__}.{dispatcher.__name__}.lock"

    def compile_locked(*arguments: Any, **options: Any) -> Any:
        # A lock made here, not at import, also works in a forked process.
        with global_compiler_lock, FileLock(lock_file):
            return compile_unlocked(*arguments, **options)

    dispatcher.compile = compile_locked
