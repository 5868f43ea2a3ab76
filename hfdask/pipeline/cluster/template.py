"""Imported only by the process that local workers are forked from: do once what each would have to."""

import atexit
import gc
import os

import distributed.dashboard.worker  # noqa: F401
import numba

import hfdask.pipeline.analyses  # noqa: F401

# numba sets itself up when it first loads or compiles a kernel.
numba.core.registry.cpu_target.target_context.refresh()

gc.freeze()  # so that the collector neither scans these objects nor unshares their pages
atexit.register(os._exit, 0)  # nothing here needs tearing down
