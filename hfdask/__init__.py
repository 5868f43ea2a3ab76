"""High-frequency financial econometrics on Dask.

The public names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hfdask.errors import HfdaskError, InputError, SettingsError
from hfdask.version import __version__

if TYPE_CHECKING:
    from hfdask.results import Results, open_results
    from hfdask.runner import run
    from hfdask.study import Study

__all__ = [
    "HfdaskError",
    "InputError",
    "Results",
    "SettingsError",
    "Study",
    "__version__",
    "open_results",
    "run",
]

_HOMES = {"Results": "results", "open_results": "results", "run": "runner", "Study": "study"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hfdask' has no attribute {name!r}")
    return getattr(import_module(f"hfdask.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
