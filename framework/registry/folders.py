"""Plugin files as they are now: a file that has changed is imported again."""

import importlib
import os
import sys
import time
from pathlib import Path
from types import ModuleType

from framework.registry.versions import digest

PACKAGE_PREFIX = "kernelpath_"  # how the packages that stand for plugin folders begin; no import finds them
_RECENT_NS = 3 * 10**9  # a file's time is coarse, so one this new may change again without a trace


def bundled(name: str) -> Path:
    """The folder `conf` or `plugins`, which is inside the package in a wheel and beside it in a checkout."""
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parent / name


_PACKAGE = Path(__file__).resolve().parents[1]
BUILT_IN = bundled("plugins")


def uses_neighbours(content: bytes) -> bool:
    """Whether a file's source imports from its own folder, as with `from ._shared import`."""
    return b"from ." in content


class Folder:
    """The Python files of one folder, which is imported as a package so that `from ._shared import` works."""

    def __init__(self, path: Path) -> None:
        self.path = path  # it need not exist
        self.contents: dict[str, bytes] = {}  # each file by its name, as of the last `refresh`
        self._stamps: dict[str, tuple[int, int]] | None = None  # None makes the next refresh read the files
        place = "built_in" if path.parent == BUILT_IN else digest(bytes(path))[:12]
        self._package = f"{PACKAGE_PREFIX}{path.name}_{place}"

    def refresh(self) -> set[str]:
        """Read the folder if it may have changed. Return the names of the files that must be imported anew."""
        stamps = self._read_stamps()
        if stamps == self._stamps:
            return set()
        are_reliable = all(time.time_ns() - modified > _RECENT_NS for modified, _ in stamps.values())
        self._stamps = stamps if are_reliable else None

        old_contents = self.contents
        self.contents = {name: _read(self.path / name) for name in sorted(stamps)}
        all_names = old_contents.keys() | self.contents.keys()
        changed = {name for name in all_names if old_contents.get(name) != self.contents.get(name)}
        if changed:
            # A file that imports from the folder may depend on one that changed.
            changed |= {name for name, content in old_contents.items() if uses_neighbours(content)}
            sys.modules.pop(self._package, None)  # it holds the modules that were imported from it
            importlib.invalidate_caches()
        for name in changed:
            sys.modules.pop(self._module_name(name), None)
        return changed

    def load(self, name: str) -> ModuleType:
        """Import a file. No bytecode is written, as that could hide an edit made within the same second."""
        package = sys.modules.setdefault(self._package, ModuleType(self._package))
        package.__path__ = [str(self.path)]
        module_name = self._module_name(name)
        if module_name in sys.modules:  # a neighbour has imported it
            return sys.modules[module_name]

        module = ModuleType(module_name)
        module.__file__ = str(self.path / name)
        module.__package__ = self._package
        sys.modules[module_name] = module  # dataclasses and pickle look it up there
        previous_setting = sys.dont_write_bytecode
        sys.dont_write_bytecode = True
        try:
            code = compile(self.contents[name], module.__file__, "exec", dont_inherit=True)
            exec(code, vars(module))
        except BaseException:
            del sys.modules[module_name]
            raise
        finally:
            sys.dont_write_bytecode = previous_setting
        return module

    def _module_name(self, file_name: str) -> str:
        return f"{self._package}.{file_name.removesuffix('.py')}"

    def _read_stamps(self) -> dict[str, tuple[int, int]]:
        """The time of the last change and the size of each Python file, by its name."""
        stamps = {}
        try:
            with os.scandir(self.path) as listing:
                for file in listing:
                    if file.name.endswith(".py") and not file.name.startswith(".") and file.is_file():
                        status = file.stat()
                        stamps[file.name] = (status.st_mtime_ns, status.st_size)
        except OSError:
            return {}
        return stamps


def _read(file: Path) -> bytes:
    """A file's bytes. For one that cannot be read, a source that raises the error, so that it fails as a plugin."""
    try:
        return file.read_bytes()
    except OSError as error:
        return f"raise OSError({str(error)!r})".encode()
