"""Tuning a worker while it runs our tasks. The cluster may be the user's, so nothing outlasts them."""

import asyncio
import contextlib
import ctypes
import functools
import os
import platform
from collections.abc import Iterator

import pyarrow
import threadpoolctl
from distributed import get_worker

# mallopt's parameters, and the value with which glibc starts both.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _GLIBC_DEFAULT = -1, -3, 128 * 2**10

_undo = contextlib.ExitStack()
_tasks = 0


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """Dask runs a task per core, so BLAS and Arrow get one thread each.

    The limits are the whole process's: the first of its tasks sets them, and the last to end lifts them.
    Both happen on the worker's event loop, since threadpoolctl ignores all but the first thread to ask.
    """
    loop = get_worker().loop.asyncio_loop  # type: ignore[attr-defined]
    asyncio.run_coroutine_threadsafe(_task_begins(), loop).result()
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(_task_ends(), loop).result()


async def _task_begins() -> None:
    global _tasks
    if _tasks == 0:
        _undo.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        _undo.callback(pyarrow.set_cpu_count, pyarrow.cpu_count())
        pyarrow.set_cpu_count(1)
        _undo.enter_context(_freed_memory_kept())
    _tasks += 1


async def _task_ends() -> None:
    global _tasks
    _tasks -= 1
    if _tasks == 0:
        _undo.close()


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    import scipy.linalg  # noqa: F401 (loads the BLAS that must be limited)

    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def _freed_memory_kept() -> Iterator[None]:
    """Dask has glibc return freed memory at once. Faulting it in again can double a kernel's time."""
    trim, mmap = os.environ.get("MALLOC_TRIM_THRESHOLD_", ""), os.environ.get("MALLOC_MMAP_THRESHOLD_", "")
    if not trim.isdecimal() or platform.libc_ver()[0] != "glibc":
        yield
        return
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_TRIM_THRESHOLD, 64 * 2**20)
    mallopt(_MMAP_THRESHOLD, 16 * 2**20)
    try:
        yield
    finally:
        mallopt(_TRIM_THRESHOLD, int(trim))
        mallopt(_MMAP_THRESHOLD, int(mmap) if mmap.isdecimal() else _GLIBC_DEFAULT)
