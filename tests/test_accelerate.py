import importlib
import pkgutil

from numba.core.dispatcher import Dispatcher

import hfdask.estimators


def test_no_kernel_calls_one_that_reorders_its_sums():
    names = [
        module.name for module in pkgutil.walk_packages(hfdask.estimators.__path__, "hfdask.estimators.")
    ]
    members = [member for name in names for member in vars(importlib.import_module(name)).values()]
    kernels = [member for member in members if isinstance(member, Dispatcher)]
    reordering = {kernel.__name__ for kernel in kernels if kernel.targetoptions["fastmath"]}
    calls = {(kernel.__name__, name) for kernel in kernels for name in kernel.py_func.__code__.co_names}
    assert reordering
    assert [call for call in calls if call[1] in reordering] == []
