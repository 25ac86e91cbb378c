"""Composing the configuration of a job with Hydra, from conf/, the plugins and the overrides.

Hydra only merges the files: conf/config.yaml, and those that the words `experiment`, `algorithm` and `tracking` choose.
It does so once for each choice of files, as that takes longer than a small solve. `reader` then writes a job's other
words into a copy of the result. Last, OmegaConf fills in any *references* of the files, such as `${theta}`.
"""

import copy
import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, cast

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from framework import registry
from framework.formats.files import as_path, decoded, read_bytes
from framework.model.errors import InputError, unknown_name
from framework.registry.discovery import folders_read_once
from framework.registry.folders import bundled
from framework.settings.keys import GROUPS, LAUNCHER, Config, defaults, is_hydra, require_known
from framework.settings.method import OBJECT
from framework.settings.objects import PluginObject
from framework.settings.overrides import Override, as_text, as_value, retype
from framework.settings.reader import choose_plugin, default_theta_and_tau, require_given, require_single, set_values

USUAL_EXPERIMENT = "kernelpath"
_HYDRA_GROUP_NAMES = {"experiment": "experiment@_global_"}  # so that its files need no `@package` line
_TRACKING_NAMES = ("mlflow", "off")
_YAML_SUFFIXES = (".yaml", ".yml")
_GROUPS_WITHOUT_FILES = ("problem", "kernel", "step")  # not `algorithm`, of which a user's folder may have files too
_ALGORITHM_REFERENCE = re.compile(r"(\$\{\s*\.*algorithm)\s*\}")  # the group is all but the closing brace
_UNSET_VARIABLE = re.compile(r"Environment variable '(.*?)' not found")  # OmegaConf has no class for this error


class UnsetVariableError(InputError):
    """A file of settings reads an environment variable that is not set."""


class _Composed(NamedTuple):
    """What Hydra made of one choice of files."""

    settings: Config  # from which each job begins; its references are not filled in
    sweep: Any  # the grids of a study: a dict, a list or None
    hydra: DictConfig  # Hydra's own settings
    # Whether `settings` has a reference, or the mark `???` of a missing value, which OmegaConf must see for each job.
    has_references: bool


class Composer:
    """Turns the words of a job into its configuration. `folder` has a user's own config groups, from `--config-dir`."""

    def __init__(self, folder: Path | None = None, objects: Mapping[str, PluginObject] | None = None) -> None:
        if folder is not None and not folder.is_dir():
            raise InputError(f"There is no folder '{folder}'. Give --config-dir the folder that holds experiment/.")
        self._shipped_folder = bundled("conf")
        self._user_folders = [folder.resolve()] if folder else []
        self._composed: dict[tuple[object, ...], _Composed] = {}
        self._name_of_file: dict[str, str] = {}  # in Hydra's ConfigStore, by the file's path
        # The plugins that were given as objects, by the placeholders that stand for them in words.
        self.objects = {} if objects is None else objects
        _store_plugins(run_local=False)

    def options(self, group: str) -> list[str]:
        """The names that can be chosen in a group, in alphabetical order: those of its files and its plugins."""
        names: set[str] = set()
        if group not in _GROUPS_WITHOUT_FILES:
            for folder in (self._shipped_folder, *self._user_folders):
                names.update(file.stem for file in (folder / group).glob("*.yaml"))
        if group in registry.KINDS:
            names.update(registry.plugins(group))
        return sorted(names)

    def sweep(self, overrides: Sequence[Override]) -> Any:
        """The `sweep` of the chosen file of settings, or None if that is no study."""
        with as_input_error():
            return self._compose_files(overrides).sweep

    def hydra(self, overrides: Sequence[Override]) -> DictConfig:
        """Hydra's own settings, which name the launcher."""
        file_words = [word for word in overrides if word.key == "experiment"]
        hydra_words = [word for word in overrides if is_hydra(word.key)]
        hydra_words.sort(key=lambda word: word.key != LAUNCHER)  # the launcher before its settings
        with as_input_error():
            return self._compose_files(file_words, map(_in_hydra_grammar, hydra_words)).hydra

    @folders_read_once()
    def compose(self, overrides: Sequence[Override]) -> Config:
        """The configuration of one job: every setting, with a node for each group. `job.checked` checks the values.

        It raises InputError for an unknown key or name, a word with several values, or an unusable file of settings.
        """
        for override in overrides:
            require_known(override.key)
        objects = {key: self.objects[text] for key, text in overrides if text and text in self.objects}
        words = [word for word in overrides if word.key not in objects]
        _refuse_parameters_of_objects(objects.keys(), dict(words).keys())

        with as_input_error():
            composed = self._compose_files(words)
            config = copy.deepcopy(composed.settings)
            for key, text in words:
                if key in registry.KINDS and not self._names_file(key, text):
                    choose_plugin(config, key, text)
                elif key == "tracking" and text in _TRACKING_NAMES:  # Hydra would merge a file's own choice last
                    config["tracking"]["name"] = text
            # OmegaConf cannot hold an object, so its node is only a mark until the references are filled in.
            for kind in objects:
                config[kind] = {"name": OBJECT}
            if composed.has_references:
                set_values(config, words, protect=_escape_references)
                config = _fill_references(config)
            else:
                set_values(config, words)
        for kind, given in objects.items():
            config[kind] = given.node

        tracking = config["tracking"]
        if tracking["name"] == "mlflow" and tracking.get("experiment") is None:
            study = dict(words).get("experiment") if composed.sweep is not None else None
            tracking["experiment"] = _default_experiment(study)
        return config

    def _names_file(self, kind: registry.Kind, text: str | None) -> bool:
        """Whether a word names a file of settings in a config group, and no plugin."""
        if kind in _GROUPS_WITHOUT_FILES:
            return False
        name = as_text(text or "")
        return not registry.named(kind, name) and name in self.options(kind)

    def _compose_files(self, overrides: Sequence[Override], hydra_words: Iterable[str] = ()) -> _Composed:
        """Have Hydra merge the files that some words choose, unless it has done so before."""
        text_by_group = {key: text for key, text in overrides if key in GROUPS and key not in _GROUPS_WITHOUT_FILES}
        choices = sorted(text_by_group.items())
        hydra_words = tuple(hydra_words)
        cache_key = (*choices, *hydra_words)
        if cache_key not in self._composed:
            words = []
            for group, text in choices:
                name = self._name_for_hydra(group, text)
                words.append(f"{_HYDRA_GROUP_NAMES.get(group, group)}={retype(name)}")
            words += hydra_words
            for folder in self._user_folders:
                uri = retype(f"file://{folder}")
                words.append(f"hydra.searchpath=[{uri}]")
            with initialize_config_dir(str(self._shipped_folder), job_name="kernelpath", version_base="1.3"):
                try:
                    merged = compose("config", words, return_hydra_config=True)
                except MissingConfigException:  # a word or a file may have chosen a local plugin
                    _store_plugins(run_local=True)
                    merged = compose("config", words, return_hydra_config=True)
                self._composed[cache_key] = _split_config(merged)
        return self._composed[cache_key]

    def _name_for_hydra(self, group: str, text: str | None) -> str:
        """Check the choice in a group, and return the name under which Hydra finds it."""
        text = require_given(group, text)
        name = as_text(text)
        has_yaml_suffix = name.lower().endswith(_YAML_SUFFIXES)
        if group == "experiment" and has_yaml_suffix and Path(name).expanduser().is_file():
            return self._register_file(name)
        require_single(group, text)

        if group in registry.KINDS:
            if not self._names_file(group, text):
                registry.find(group, name)  # its error also names the plugins that failed to load
        elif name not in self.options(group):
            if group == "experiment" and (has_yaml_suffix or os.sep in name):
                raise InputError(f"There is no YAML file '{name}'. Give the path of one, or a name in experiment/.")
            raise unknown_name(group, name, self.options(group))
        elif group == "experiment":
            for folder in self._user_folders:  # Hydra would prefer a shipped file of the same name
                file = folder / group / f"{name}.yaml"
                if file.is_file():
                    return self._register_file(str(file))
        return name

    def _register_file(self, path: str) -> str:
        """Put a file of settings from anywhere into Hydra's ConfigStore, and return its name there."""
        if path not in self._name_of_file:
            stream = io.StringIO(decoded(path, read_bytes(as_path(path))).text)
            stream.name = path  # for YAML's messages
            content = OmegaConf.load(stream)
            if not (isinstance(content, DictConfig) and content):
                fault = "holds a list" if content else "is empty"
                raise InputError(f"{path} {fault}. Write its settings as KEY: VALUE.")
            name = f"file_{len(self._name_of_file)}"
            self._name_of_file[path] = name
            ConfigStore.instance().store(group="experiment", name=name, node=content)
        return self._name_of_file[path]


def _store_plugins(run_local: bool) -> None:
    """Make the plugins known to Hydra. The registry checks their parameters, so the config of each is its name."""
    for kind in registry.KINDS:
        for name in registry.plugins(kind, run_local):
            ConfigStore.instance().store(group=kind, name=name, node={"name": name}, package=kind)


def _refuse_parameters_of_objects(object_kinds: Set[str], keys: Set[str]) -> None:
    """Refuse a word such as kernel.p=4 if that plugin is an object, or is the step rule that an object brings."""
    for key in keys:
        head, dot, _ = key.partition(".")
        is_rule_of_object = head == "step" and "algorithm" in object_kinds and "step" not in keys
        if dot and (head in object_kinds or is_rule_of_object):
            raise InputError(f"{key} cannot change an object. Make the object with that value, or name the {head}.")


def _default_experiment(study: str | None) -> str:
    """The MLflow experiment of a job that names none. `study` is the text of `experiment=`, if that chose a study."""
    if study:
        name = as_text(study)
        if name.lower().endswith(_YAML_SUFFIXES):
            name = Path(name).stem
    else:
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME", "")
    if name:
        return name
    experiment_id = os.environ.get("MLFLOW_EXPERIMENT_ID", "").strip()
    if experiment_id:
        return f"id:{experiment_id}"  # which the store looks up
    return USUAL_EXPERIMENT


def _split_config(config: DictConfig) -> _Composed:
    """Check what Hydra has merged, and split it into the settings, the sweep and Hydra's own part."""
    OmegaConf.set_struct(config, False)
    _add_missing(config, defaults())
    _expand_short_forms(config)

    # `sweep` and `hydra` are taken from a copy that stays whole, as they may refer to any setting.
    whole = copy.deepcopy(config)
    hydra = whole.hydra
    if hydra.sweeper.get("params"):
        raise InputError("A file cannot set hydra.sweeper.params. Move those lines under `sweep:`, or use -m KEY=A,B.")
    sweep = None
    if "sweep" in config:
        if isinstance(whole.get("algorithm"), DictConfig):
            _add_missing(whole, default_theta_and_tau(whole.algorithm.name))
        sweep = OmegaConf.to_container(whole.sweep, resolve=True) if OmegaConf.is_config(whole.sweep) else {}
        del config["sweep"]
    del config["hydra"]

    if "experiment" in config:
        raise InputError("A file of settings cannot set `experiment`. Use tracking.experiment to group runs.")
    for key in map(str, config):
        require_known(key)
        value = None if OmegaConf.is_interpolation(config, key) else config.get(key)
        if key in (*registry.KINDS, "tracking") and not isinstance(value, DictConfig):
            raise InputError(f"Write `{key}: NAME`, or move several under `sweep:` to run one job for each.")
        if isinstance(value, ListConfig):
            raise InputError(f"{key} has several values. Move it under `sweep:` to run one job for each.")
        if key in registry.KINDS and "name" in config[key]:
            # This fills in a reference in the name now. The plugin's words are read by it, before any other is filled.
            config[key].name = config[key].name

    settings = cast(Config, OmegaConf.to_container(config))
    text = repr(settings)
    return _Composed(settings, sweep, hydra, has_references="${" in text or "???" in text)


def _add_missing(config: DictConfig, values: Config) -> None:
    for key, value in values.items():
        if key not in config.keys():  # noqa: SIM118 (`in` would resolve the value)
            config[key] = value


def _expand_short_forms(config: DictConfig) -> None:
    """Turn `kernel: NAME` and its like into nodes, and `${algorithm}` into a reference to the name in its node."""
    if config.get("tracking") is False:  # as YAML reads `off`
        config.tracking = "off"
    tracking = config.get("tracking")
    if isinstance(tracking, str) and tracking not in _TRACKING_NAMES:
        raise unknown_name("tracking", tracking, _TRACKING_NAMES)
    for group in (*registry.KINDS, "tracking"):
        name = config.get(group)
        if isinstance(name, str):
            config[group] = {"name": name}
    if config.get("step") is None:
        config.pop("step", None)
    if isinstance(config.get("algorithm"), DictConfig) and "name" not in config.algorithm:
        raise InputError("The algorithm has no name. Write `algorithm: {name: NAME, PARAMETER: VALUE}`.")
    _redirect_algorithm_references(config, OmegaConf.to_container(config))


def _redirect_algorithm_references(container: Any, unresolved: Any) -> None:
    """Replace `${algorithm}` by `${algorithm.name}` at any depth. `unresolved` is the container as plain data."""
    items = unresolved.items() if isinstance(unresolved, dict) else enumerate(unresolved)
    for key, value in items:
        if isinstance(value, dict | list):
            _redirect_algorithm_references(container[key], value)
        elif isinstance(value, str) and _ALGORITHM_REFERENCE.search(value):
            container[key] = _ALGORITHM_REFERENCE.sub(r"\1.name}", value)


@contextmanager
def as_input_error() -> Iterator[None]:
    """Turn what Hydra, OmegaConf and YAML raise into an InputError of one line."""
    try:
        yield
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError) as error:
        unset = _UNSET_VARIABLE.search(str(error))
        if unset:
            raise UnsetVariableError(
                f"The settings read the environment variable {unset[1]}, which is not set. Set it, or give it a "
                f"default in the file, as in ${{oc.env:{unset[1]},VALUE}}."
            ) from None
        # Hydra's search path and its advice on + would not help.
        message = re.split("Config search path|To append to your config", str(error))[0]
        cause = " ".join(message.split())
        if "Cannot merge DictConfig with ListConfig" in cause:
            cause += ". Move a list of plugins under `sweep:` to run one job for each."
        raise InputError(f"The configuration cannot be composed: {cause}") from error


def _in_hydra_grammar(word: Override) -> str:
    """A word for one of Hydra's own keys, as Hydra's parser takes it."""
    if word.text is None:
        raise InputError(f"~{word.key} cannot be removed. Leave it out, or give it a value.")
    # Hydra adds a key that its config lacks only after ++.
    prefix = "++" if word.key.startswith("hydra.launcher.additional_parameters.") else ""
    return f"{prefix}{word.key}={retype(as_value(word.text))}"


def _fill_references(config: Config) -> Config:
    """The configuration with the value of each reference in its place."""
    filled = OmegaConf.to_container(OmegaConf.create(config), resolve=True, throw_on_missing=True)
    return cast(Config, filled)


def _escape_references(value: Any) -> Any:
    """Keep OmegaConf from taking `${…}` in a typed value for a reference."""
    if isinstance(value, list):
        return [_escape_references(item) for item in value]
    if isinstance(value, str):
        # A backslash escapes the ${, and those that stood before it are doubled.
        return re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
    return value
