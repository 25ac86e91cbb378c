"""Composing the configuration of a job with Hydra, from conf/, the plugins and the overrides."""

import copy
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from framework import registry
from framework.experiment.overrides import Override, as_text, as_value, is_sweep, retype
from framework.model.errors import InputError, unknown_name
from framework.registry.discovery import bundled

Config = dict[str, Any]

GROUPS = ("problem", "kernel", "step", "algorithm", "tracking", "experiment")
LIMITS = ("eps", "max_steps", "time_limit", "threads")
_KEYS = (*GROUPS, "theta", "tau", *LIMITS)
_PACKAGED = {"experiment": "experiment@_global_"}  # so that its files need no `@package` line


class Composer:
    """Turns overrides into plain configurations. `folder` holds a user's own config groups.

    Hydra composes once for each choice of groups, as that takes longer than a small solve.
    """

    def __init__(self, folder: Path | None = None) -> None:
        if folder is not None and not folder.is_dir():
            raise InputError(f"There is no folder '{folder}'. Give --config-dir the folder that holds experiment/.")
        self._folders = [bundled("conf"), *([folder.resolve()] if folder else [])]
        self._composed: dict[tuple[tuple[str, str], ...], DictConfig] = {}
        # The registry knows and checks the parameters, so a plugin's config is its name alone.
        for kind in registry.KINDS:
            for name in registry.plugins(kind):
                ConfigStore.instance().store(group=kind, name=name, node={"name": name})

    def options(self, group: str) -> list[str]:
        """The names that a group offers."""
        if group in registry.KINDS:
            return list(registry.plugins(group))
        return sorted({file.stem for folder in self._folders for file in (folder / group).glob("*.yaml")})

    def compose(self, overrides: Sequence[Override]) -> Config:
        """The configuration of one job."""
        for override in overrides:
            require_known(override.key)
        choices = {key: self._choice(key, text) for key, text in overrides if key in GROUPS}
        try:
            config = copy.deepcopy(self._groups(choices))
            if "experiment" in config:
                raise InputError("A file of settings cannot set `experiment`. Use tracking.experiment to group runs.")
            if "step" not in config and config.algorithm == "generic":
                config.step = {"name": "theory" if config.problem.name == "paper" else "line_search"}
            for override in overrides:
                if override.key not in GROUPS:
                    _apply(config, override)
            plain = cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError, OSError) as error:
            if isinstance(error, InputError):
                raise
            cause = " ".join(str(error).partition("Config search path")[0].split())
            raise InputError(f"The configuration cannot be composed: {cause}") from error
        for key in plain:
            require_known(key)
        return plain

    def _choice(self, group: str, text: str | None) -> str:
        if text is None:
            raise InputError(f"~{group} cannot be removed. Leave it out, or choose one with {group}=NAME.")
        _require_single(group, text)
        name = as_text(text)
        if group in registry.KINDS:
            registry.find(group, name)
        elif name not in self.options(group):
            raise unknown_name(group, name, self.options(group))
        return name

    def _groups(self, choices: dict[str, str]) -> DictConfig:
        key = tuple(sorted(choices.items()))
        if key not in self._composed:
            words = [f"{_PACKAGED.get(group, group)}={retype(name)}" for group, name in key]
            words += [f"hydra.searchpath=[{retype(f'file://{folder}')}]" for folder in self._folders[1:]]
            with initialize_config_dir(str(self._folders[0]), version_base="1.3"):
                config = compose("config", words, return_hydra_config=True)
            if config.hydra.sweeper.get("params") or config.hydra.runtime.choices["hydra/launcher"] != "basic":
                raise InputError("A config file cannot set Hydra's sweeper or launcher. Sweep with -m KEY=A,B.")
            OmegaConf.set_struct(config, False)
            del config["hydra"]
            for group in (*registry.KINDS, "tracking"):
                if group in config and not (isinstance(config[group], DictConfig) and "name" in config[group]):
                    raise InputError(f"A config file chooses {group} under `defaults`, as `- override /{group}: NAME`.")
            self._composed[key] = config
        return self._composed[key]


def require_known(key: str) -> None:
    """Refuse a key that no job could have. The registry checks the parameters of plugins."""
    head, dot, rest = key.partition(".")
    if re.match(r"hydra[./]", key):
        raise InputError(f"{key} is not supported: jobs run in turn, and Hydra writes no folders. Leave it out.")
    if head not in _KEYS:
        owners = (kind for kind in registry.KINDS for e in registry.plugins(kind).values() if key in e.parameters)
        if kind := next(owners, None):
            raise InputError(f"Unknown setting '{key}'. Did you mean '{kind}.{key}'?")
        raise unknown_name("setting", head, _KEYS)
    if dot and (head not in (*registry.KINDS, "tracking") or rest == "name"):
        raise InputError(f"Unknown setting '{key}'. Write {head}=VALUE.")


def _apply(config: DictConfig, override: Override) -> None:
    key, text = override
    head, dot, parameter = key.partition(".")
    if dot and head not in config:
        raise InputError(f"{config.algorithm} does not use {key}. Leave it out, or use algorithm=generic.")
    node, leaf = (config[head], parameter) if dot else (config, key)
    if text is None:
        node.pop(leaf, None)
        return
    if head in registry.KINDS:
        declared = registry.find(head, node.name).parameters.get(leaf)
        is_text = declared is not None and declared.is_text and not (text == "null" and type(None) in declared.choices)
    else:
        is_text = head == "tracking"
    if not is_text:
        _require_single(key, text)
    node[leaf] = _escaped(as_text(text) if is_text else as_value(text))


def _require_single(key: str, text: str) -> None:
    if is_sweep(text):
        raise InputError(f"{key}={text} has several values. Add -m to run one job for each.")


def _escaped(value: Any) -> Any:
    """Keep OmegaConf from interpolating `${…}` in what was typed."""
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value
