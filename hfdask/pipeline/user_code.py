"""A user's functions: loading them on the client, and calling them on workers that cannot see their files."""

import contextlib
import importlib
import inspect
import pickle
import sys
import sysconfig
import traceback
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cloudpickle

from hfdask.errors import HfdaskError, SettingsError, suggestion
from hfdask.pipeline.engine.code import PACKAGE, Code, in_package


class UserFunction:
    """A function that travels with the user's own code behind it, and whose errors say where they arose."""

    def __init__(self, function: Callable[..., Any], name: str | None = None) -> None:
        self.name = name or getattr(function, "__name__", type(function).__name__)
        self._function: Callable[..., Any] | None = function
        self._pickled: bytes | None = None

    def __call__(self, subject: str, /, *arguments: Any, **keywords: Any) -> Any:
        """``subject`` is what the arguments are of, such as "AAPL on 2020-03-04"."""
        function = self._loaded()
        try:
            return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise HfdaskError(f"The function {self.name} failed for {subject}: {_cause(error)}") from error

    def version(self) -> str:
        """The fingerprint of the user's code that it reaches, with that of its own package and of hfdask."""
        packages = PACKAGE, str(getattr(self._function, "__module__", "")).partition(".")[0]
        code = Code([self._function], lambda name: _is_users(name) or name.partition(".")[0] in packages)
        return code.fingerprint

    def pickled(self) -> bytes:
        """The user's modules go by value. Installed ones go by name, so workers must have them too."""
        if self._pickled is None:
            try:
                with _by_value(Code([self._function], _is_users).modules):
                    self._pickled = cloudpickle.dumps(self._function)
            except (TypeError, ValueError, pickle.PicklingError, RecursionError) as error:
                raise SettingsError(
                    f"The function {self.name} cannot be sent to workers: {error}. Let it use no open file, "
                    "lock or connection that was made outside it."
                ) from error
        return self._pickled

    def __getstate__(self) -> dict[str, Any]:
        # Left as bytes until it is called, so that a scheduler needs none of the user's libraries.
        return {"name": self.name, "_function": None, "_pickled": self.pickled()}

    def _loaded(self) -> Callable[..., Any]:
        if self._function is None:
            try:
                self._function = pickle.loads(self.pickled())
            except Exception as error:
                raise HfdaskError(
                    f"A worker cannot load the function {self.name}: {error}. Install the libraries that it "
                    "uses on every worker."
                ) from error
        return self._function


def load(reference: str) -> Callable[..., Any]:
    """The function that ``file.py:name`` or ``package.module:name`` stands for."""
    place, _, name = reference.rpartition(":")
    if place.endswith(".py") and not Path(place).is_file():
        raise SettingsError(f"There is no file {place}. Paths in a study file are relative to that file.")
    try:
        module = _run_file(Path(place)) if place.endswith(".py") else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        absent = isinstance(error, ModuleNotFoundError) and f"{place}.".startswith(f"{error.name}.")
        remedy = f' Install it, or name a file, as in "{place}.py:{name}".' if absent else ""
        raise SettingsError(f"{place} cannot be imported: {_cause(error)}{remedy}") from error
    if not callable(function := getattr(module, name, None)):
        names = [key for key, item in vars(module).items() if inspect.isfunction(inspect.unwrap(item))]
        raise SettingsError(f"{place} has no function {name!r}. {suggestion(name, names) if names else ''}")
    return function


def _run_file(path: Path) -> types.ModuleType:
    """Run a file, which may import those beside it. None stays imported, so the next run sees any edit."""
    module = types.ModuleType(f"_users_{path.stem}".replace(".", "_"))
    module.__file__, before = str(path), set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    try:
        importlib.invalidate_caches()
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        sys.path.remove(str(path.parent))
        del sys.modules[module.__name__]
        beside = {item.stem for item in path.parent.iterdir()}
        for name in [n for n in set(sys.modules) - before if n.partition(".")[0] in beside and _is_users(n)]:
            del sys.modules[name]
    return module


def _is_users(module: str) -> bool:
    """Whether a module is Python source that was not installed. Scripts and notebooks are."""
    if in_package(module) or module.partition(".")[0] in sys.stdlib_module_names:
        return False
    if module == "__main__" or module not in sys.modules:
        return bool(module) and module.partition(".")[0] not in set(sys.modules) - {"__main__"}
    found = sys.modules[module]
    file = getattr(found, "__file__", None)
    path = Path(file or next(iter(getattr(found, "__path__", ())), ""))
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    source = path.suffix == ".py" if file else bool(path.name)
    return source and not installed and not path.is_relative_to(sysconfig.get_path("stdlib"))


@contextlib.contextmanager
def _by_value(names: set[str]) -> Iterator[None]:
    names = (
        (names & set(sys.modules)) - cloudpickle.cloudpickle.list_registry_pickle_by_value() - {"__main__"}
    )
    with contextlib.ExitStack() as registered:
        for name in names:
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


def _cause(error: BaseException) -> str:
    """The error, and the line of the outermost call that is not ours."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = (f for f in frames if f.filename != __file__ and "importlib" not in f.filename)
    line = next((f" (line {frame.lineno}, in {frame.name})" for frame in theirs), "")
    return f"{type(error).__name__}: {str(error).rstrip('.')}{line}."
