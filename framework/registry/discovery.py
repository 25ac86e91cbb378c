"""Loading plugins from the built-in folders, the working directory and the entry-point group.

The working directory may be anybody's, so its files are run only for a name that no other plugin has, or to list all.
"""

import ast
import inspect
import re
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pluggy

from framework import hookspecs
from framework.model.algorithm import Algorithm
from framework.model.plugins import Kernel, ProblemGenerator, StepRule
from framework.registry.folders import BUILT_IN, Folder
from framework.registry.parameters import Parameter, parameters_of
from framework.registry.versions import class_hash, code_hash, digest

Kind = Literal["kernel", "step", "problem", "algorithm"]


class Family(NamedTuple):
    """What sets one kind of plugin apart."""

    noun: str  # what messages call it
    folder: str  # within `plugins/`
    hook: str  # the function by which a file offers classes of this kind
    base: type


KINDS: dict[Kind, Family] = {
    "kernel": Family("kernel", "kernels", "framework_kernels", Kernel),
    "step": Family("step rule", "steps", "framework_step_rules", StepRule),
    "problem": Family("problem", "problems", "framework_problems", ProblemGenerator),
    "algorithm": Family("algorithm", "algorithms", "framework_algorithms", Algorithm),
}

_NAME = re.compile(r"\w[\w-]*", re.ASCII)


@dataclass(frozen=True)
class Entry:
    """A plugin class, and where it came from."""

    kind: Kind  # the key that chooses it
    name: str
    cls: type[Any]
    origin: str  # "built-in", "local", "package NAME", or "script" for a class that is in no registry
    file: Path | None  # the file that defines it; None for a script's class
    content: bytes | None = field(repr=False)  # that file as it was when the class was loaded

    @cached_property
    def source_hash(self) -> str:
        """The plugin's version: a hash of the code in its file, or else of the code of its class."""
        return class_hash(self.cls) if self.content is None else code_hash(self.content)

    @property
    def file_hash(self) -> str:
        """What runs of revision 1 stored as the version."""
        return "unknown" if self.content is None else digest(self.content)

    @property
    def source(self) -> str:
        """Where the plugin came from, for a message."""
        return f"{self.file} ({self.origin})" if self.file else self.origin

    @property
    def summary(self) -> str:
        """The first line of the docstring, or nothing if the class has none."""
        text = inspect.cleandoc(self.cls.__doc__ or "")
        if text.startswith(f"{self.cls.__name__}("):  # `dataclass` writes the signature where there is no docstring
            return ""
        return text.partition("\n")[0]

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Its parameters by name, in the order of its fields."""
        return parameters_of(self.cls)


@dataclass(frozen=True)
class Failure:
    """A plugin that did not load. `reason` has the file and line where they are known."""

    source: str
    reason: str

    def __str__(self) -> str:
        return f"The plugin {self.source} failed to load: {self.reason}"


class Discovered(NamedTuple):
    """The plugins that some files or packages offer, and the failures of those that did not load."""

    entries: tuple[Entry, ...] = ()
    failures: tuple[Failure, ...] = ()


def describe_error(error: BaseException, file: Path | None) -> str:
    """An exception in one line, with the last line of `file` that it passed through, or of any file if that is None."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"SyntaxError: {error.msg} ({error.filename}, line {error.lineno})."
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith("<")]
    if file is not None:
        frames = [frame for frame in frames if frame.filename == str(file)]
    place = ""
    if frames:
        last = frames[-1]
        is_in_registry = Path(last.filename).parent == Path(__file__).parent
        if not is_in_registry:
            place = f" ({last.filename}, line {last.lineno})"
    message = str(error).rstrip(".")
    return f"{type(error).__name__}: {message}{place}."


class _PluginFolder:
    """What the files of one folder offer. Each is loaded when it is first asked for, and again once it has changed."""

    def __init__(self, path: Path, origin: str) -> None:
        self.path = path
        self._folder = Folder(path)
        self._origin = origin
        self.loaded: dict[str, Discovered] = {}  # by the file's name

    def contents(self) -> dict[str, bytes]:
        """The bytes of each file but the helpers, by its name: as now, or as first seen within `folders_read_once`."""
        already_read = _already_read.get(set())
        if self not in already_read:
            already_read.add(self)
            for name in self._folder.refresh():
                self.loaded.pop(name, None)
        return {name: content for name, content in self._folder.contents.items() if not name.startswith("_")}

    def load(self, file_names: Iterable[str], run: bool = True) -> Discovered:
        """The plugins of these files, or without `run` of those that are loaded already."""
        return _merged(self._load_file(name) for name in file_names if run or name in self.loaded)

    def _load_file(self, name: str) -> Discovered:
        if name not in self.loaded:
            file = self.path / name
            self.loaded[name] = _collect(partial(self._folder.load, name), str(file), self._origin, file)
        return self.loaded[name]


_lock = threading.RLock()
_is_loading = False
_already_read: ContextVar[set[_PluginFolder]] = ContextVar("already_read")


@contextmanager
def folders_read_once() -> Iterator[None]:
    """In here, each folder of plugins is searched for edits only once. The settings of one job ask dozens of times."""
    token = _already_read.set(set())
    try:
        yield
    finally:
        _already_read.reset(token)


def discover(kind: Kind, word: str = "", run_local: bool = True) -> Discovered:
    """The built-in plugins of one kind, then those of installed packages, then the local ones, as their files are now.

    To save time, built-in files that do not hold `word` are not loaded. Without `run_local`, no file of the working
    directory is run, and only those count that have been run before.
    """
    global _is_loading
    with _lock:
        built_in = _plugin_folders(BUILT_IN)[kind]
        encoded_word = word.encode(errors="replace")
        file_names = [name for name, content in built_in.contents().items() if encoded_word in content]
        sources = [built_in.load(file_names)]
        # A user's plugin may ask for a built-in one while it is being imported. That inner call sees only those.
        if not _is_loading:
            _is_loading = True
            try:
                sources.append(_installed_plugins())
                sources.extend(folder.load(files, run_local) for folder, files in _local_files(KINDS))
            finally:
                _is_loading = False
    merged = _merged(sources)
    # Two routes to one class are no clash.
    entry_by_class = {entry.cls: entry for entry in merged.entries if entry.kind == kind}
    return Discovered(tuple(entry_by_class.values()), merged.failures)


def entry_of(kind: Kind, cls: type) -> Entry:
    """The entry of any plugin class. One from a script or notebook, or without a name, is in no registry."""
    name = str(getattr(cls, "name", cls.__name__))
    for entry in discover(kind, name, run_local=False).entries:  # a class exists only once its file has been run
        if entry.cls is cls:
            return entry
    return Entry(kind, name, cls, "script", file=None, content=None)


@cache
def _plugin_folders(root: Path) -> dict[Kind, _PluginFolder]:
    origin = "built-in" if root == BUILT_IN else "local"
    return {kind: _PluginFolder(root / family.folder, origin) for kind, family in KINDS.items()}


def _local_files(kinds: Iterable[Kind]) -> Iterator[tuple[_PluginFolder, dict[str, bytes]]]:
    """The folders of these kinds under `plugins` in the working directory, each with the bytes of its files by name.

    In a checkout, that folder is the built-in one, or a copy of the one in the installed wheel. So a file that is the
    same as a built-in one is passed over.
    """
    root = Path.cwd() / "plugins"
    if root == BUILT_IN or not root.is_dir():
        return
    for kind in kinds:
        folder = _plugin_folders(root)[kind]
        contents = folder.contents()
        if contents:
            built_in = _plugin_folders(BUILT_IN)[kind].contents()
            yield folder, {name: content for name, content in contents.items() if content != built_in.get(name)}


def unrun_claimants(kind: Kind, name: str) -> list[str]:
    """The classes that take this name in local files that have not been run, as far as their text shows."""
    with _lock:
        if _is_loading:
            return []
        return [
            f"{class_name} in {folder.path / file} (local)"
            for folder, files in _local_files([kind])
            for file, content in files.items()
            if file not in folder.loaded and name.encode() in content
            for class_name in _classes_named(name, content)
        ]


def _classes_named(name: str, source: bytes) -> Iterator[str]:
    """The classes of a source whose attribute `name` is this text. A source that cannot be parsed has none."""
    with suppress(SyntaxError, ValueError):
        classes = [node for node in ast.parse(source).body if isinstance(node, ast.ClassDef)]
        for cls in classes:
            for statement in cls.body:
                match statement:
                    case ast.Assign([ast.Name("name")], value) | ast.AnnAssign(ast.Name("name"), _, value):
                        if isinstance(value, ast.Constant) and value.value == name:
                            yield cls.name


@cache
def _installed_plugins() -> Discovered:
    from importlib.metadata import entry_points

    sources = []
    for point in entry_points(group=hookspecs.PROJECT):
        package = point.dist.name if point.dist else point.name
        sources.append(_collect(point.load, point.value, f"package {package}", None))
    return _merged(sources)


def _merged(sources: Iterable[Discovered]) -> Discovered:
    entries: list[Entry] = []
    failures: list[Failure] = []
    for source in sources:
        entries += source.entries
        failures += source.failures
    return Discovered(tuple(entries), tuple(failures))


def _collect(load: Callable[[], object], source: str, origin: str, file: Path | None) -> Discovered:
    """Import the module `source` and call its hooks, in a plugin manager of its own so that its faults stay there."""
    try:
        manager = pluggy.PluginManager(hookspecs.PROJECT)
        manager.add_hookspecs(hookspecs)
        manager.register(load(), source)
        manager.check_pending()
        entries = []
        for kind, family in KINDS.items():
            for classes in getattr(manager.hook, family.hook)():
                if not isinstance(classes, list | tuple):
                    raise TypeError(f"{family.hook} must return a list of classes; got {classes!r}")
                entries += [_checked_entry(kind, cls, origin) for cls in classes]
        if not entries:
            hooks = ", ".join(family.hook for family in KINDS.values())
            advice = f"It offers nothing. Return its classes from one of {hooks}, marked with @fw.hookimpl"
            return Discovered(failures=(Failure(source, f"{advice}; or start the file's name with _."),))
    except (Exception, SystemExit) as error:
        return Discovered(failures=(Failure(source, describe_error(error, file)),))
    return Discovered(tuple(entries))


def _checked_entry(kind: Kind, cls: object, origin: str) -> Entry:
    base = KINDS[kind].base
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise TypeError(f"{KINDS[kind].hook} must return subclasses of fw.{base.__name__}; got {cls!r}")
    name = getattr(cls, "name", None)
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise TypeError(f"{cls.__name__} needs a class attribute `name` of letters, digits, _ and -; got {name!r}")
    missing = sorted(getattr(cls, "__abstractmethods__", ()))
    if missing:
        raise TypeError(f"{cls.__name__} must define {', '.join(missing)}")
    path = getattr(sys.modules.get(cls.__module__), "__file__", None)
    file = Path(path) if path else None
    content = file.read_bytes() if file and file.is_file() else None
    return Entry(kind, name, cls, origin, file, content)
