"""The one reader of settings: words are written into a configuration, which `options_from` then checks.

An experiment's configuration begins as what Hydra has composed. That of any other command begins as the defaults, so it
loads no Hydra.
"""

from collections.abc import Callable, Sequence
from typing import Any

from framework import registry
from framework.model.errors import InputError
from framework.settings.keys import GROUPS, SETTINGS, Config, defaults, require_known
from framework.settings.method import OBJECT, USUAL_STEP, completed_step, shared_defaults, unused_step
from framework.settings.overrides import Override, as_text, as_value, is_sweep, parse
from framework.settings.plain import plain


def words_for(command: str, words: Sequence[str], keys: Sequence[str]) -> list[Override]:
    """Parse the words of a command that takes only these keys, and the parameters of the plugins among them."""
    for word in words:
        if word.isidentifier() and word in registry.plugins("kernel"):
            raise InputError(f"Cannot read '{word}'. Did you mean kernel={word}?")
    overrides = parse(words)
    for key, _ in overrides:
        if key not in keys:
            require_known(key)
        if key.partition(".")[0] not in keys:
            raise InputError(f"{command} does not take {key}. It takes {', '.join(keys)}.")
    return overrides


def read(words: Sequence[Override], algorithm: str) -> Config:
    """Make a configuration from the defaults and some words, without Hydra. `algorithm` is the command's default."""
    config = defaults()
    config["algorithm"] = {"name": algorithm}
    config["kernel"] = {"name": SETTINGS["kernel"].default}
    for key, text in words:
        if key in registry.KINDS:
            choose_plugin(config, key, text)
    set_values(config, words)
    return config


def choose_plugin(config: Config, kind: registry.Kind, text: str | None) -> None:
    """Write the name of a plugin into a configuration."""
    text = require_given(kind, text)
    require_single(kind, text)
    entry = registry.find(kind, as_text(text))
    node = config.setdefault(kind, {})
    node["name"] = entry.name


def set_values(config: Config, words: Sequence[Override], protect: Callable[[Any], Any] | None = None) -> None:
    """Write the algorithm's defaults into a configuration whose plugins are chosen, and then every other word.

    `protect` is applied to each typed value first. A word raises InputError if it has several values, or is a parameter
    of a step rule that the job does not have.
    """
    if config["algorithm"]["name"] != OBJECT:  # an object has its own values
        _add_algorithm_defaults(config)
    for key, text in words:
        if key in GROUPS:
            continue
        head, dot, parameter = key.partition(".")
        if dot and head not in config:  # of the nodes, only that of `step` can be missing
            algorithm = registry.find("algorithm", config["algorithm"]["name"])
            raise unused_step(algorithm, parameter)
        container = config[head] if dot else config
        name = parameter or key
        if text is None:
            container.pop(name, None)
        else:
            value = _read_value(config, key, text)
            container[name] = protect(value) if protect else value


def default_theta_and_tau(algorithm: str) -> Config:
    """The default θ and τ of the named algorithm, where it has them. `${theta}` in a file may refer to these."""
    entry = registry.find("algorithm", algorithm)
    return {key: plain(default) for key, default in shared_defaults(entry).items() if key != "step"}


def require_given(key: str, text: str | None) -> str:
    """The text of a word that may not be removed."""
    if text is None:
        raise InputError(f"~{key} cannot be removed. Leave it out, or choose one with {key}=NAME.")
    return text


def require_single(key: str, text: str) -> None:
    """Refuse several values where one job is described."""
    if is_sweep(key, text):
        raise InputError(f"{key}={text} has several values. Add -m to an experiment to run one job for each.")


def _add_algorithm_defaults(config: Config) -> None:
    """Fill in the algorithm's θ, τ and step rule, where no file or word has chosen them."""
    algorithm = config["algorithm"]["name"]
    for key, value in default_theta_and_tau(algorithm).items():
        config.setdefault(key, value)
    given_step = config.get("step", {})
    step = completed_step(registry.find("algorithm", algorithm), given_step)
    # On the paper's problem, the paper's step takes the place of the usual default.
    is_paper = config.get("problem", {}).get("name") == "paper"
    if is_paper and "name" not in given_step and step.get("name") == USUAL_STEP:
        step = {"name": "theory", **given_step}
    if step:
        config["step"] = step


def _read_value(config: Config, key: str, text: str) -> Any:
    """The value of a word, read as the type of its key asks."""
    if _is_text(config, key, text):
        return as_text(text)
    require_single(key, text)
    takes_number = key in SETTINGS and SETTINGS[key].bounds
    if takes_number:
        if text.isascii() and text.isdigit():  # Hydra takes 010 for a name
            return int(text)
        if as_value(text) is None:
            return SETTINGS[key].default
    return as_value(text)


def _is_text(config: Config, key: str, text: str) -> bool:
    """Whether a value stays as it was typed, even if it looks like a number or a list. A path or a formula does."""
    head, _, name = key.partition(".")
    if head not in registry.KINDS:
        return head == "tracking"
    parameter = registry.find(head, config[head]["name"]).parameters.get(name)
    if parameter is None:
        return False
    is_null = text == "null" and type(None) in parameter.choices
    return parameter.is_text and not is_null
