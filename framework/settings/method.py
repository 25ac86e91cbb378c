"""Between the settings of a method and the solver's objects, in both directions. It loads neither Hydra nor MLflow.

The *method* is the algorithm with its kernel, step rule, θ, τ and start. `options_from` builds it from a configuration.
`given_settings` and `resolved_settings` describe it again as flat settings: the first with values as they were given,
such as theta=small, and the second with the numbers that those stand for on a problem.
"""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from framework import registry
from framework.api import make_options
from framework.model.algorithm import Algorithm
from framework.model.declaration import settings_of
from framework.model.errors import InputError
from framework.model.plugins import Kernel
from framework.registry.discovery import describe_error
from framework.registry.parameters import default_of, fields_of
from framework.solver.options import Limits, Options

Settings = dict[str, Any]  # flat: each value under its command-line key
_Plugin = TypeVar("_Plugin", Algorithm, Kernel)

USUAL_STEP = "line_search"
OBJECT = "<object>"  # in a plugin's node, the key of an object that was given in place of its parameters


def shared_defaults(algorithm: registry.Entry) -> Settings:
    """The default of each of `step`, `theta` and `tau` that an algorithm has. None where its field has no default."""
    defaults = {}
    for key, field in _shared_fields(algorithm.cls).items():
        default = default_of(field)
        defaults[key] = None if default is dataclasses.MISSING else default
    return defaults


def default_step(algorithm: registry.Entry) -> Settings:
    """The node of an algorithm's default step rule. Empty if it has no rule, or one that is not in the registry."""
    defaults = shared_defaults(algorithm)
    if "step" not in defaults:
        return {}
    rule = defaults["step"] or USUAL_STEP
    if isinstance(rule, str):
        return {"name": rule}
    if registry.entry_of("step", type(rule)).origin == "script":
        return {}
    return {"name": rule.name, **registry.parameter_values(rule)}


def completed_step(algorithm: registry.Entry, node: Mapping[str, Any]) -> Settings:
    """The node of `step`, with the algorithm's default rule filled in unless the node names a rule."""
    if "name" in node:
        return dict(node)
    default = default_step(algorithm)
    if node and not default:
        first_parameter = next(iter(node))
        raise unused_step(algorithm, first_parameter)
    return {**default, **node}


def unused_step(algorithm: registry.Entry, parameter: str) -> InputError:
    """The error for a word `step.PARAMETER` in a job that has no named step rule."""
    fix = "name the rule with step=NAME" if "step" in shared_defaults(algorithm) else "use algorithm=generic"
    return InputError(f"{algorithm.name} does not use step.{parameter}. Leave it out, or {fix}.")


def refuse_shared(parameter: str) -> None:
    """Refuse `algorithm.step`, `algorithm.theta` and `algorithm.tau`, which have keys of their own."""
    if parameter in registry.SHARED:
        raise InputError(f"Unknown setting 'algorithm.{parameter}'. Write {parameter}=VALUE.")


def options_from(config: Mapping[str, Any]) -> Options:
    """Build the method and the limits of a configuration. A bad plugin or value raises InputError."""
    for parameter in config["algorithm"]:
        refuse_shared(parameter)
    plugins = {kind: plugin_from(kind, config[kind]) for kind in ("kernel", "step", "algorithm") if kind in config}
    return make_options({**config, **plugins})


def plugin_from(kind: registry.Kind, node: Mapping[str, Any]) -> Any:
    """Build the plugin of a node. It is a new instance, so that what one job leaves in it does not reach the next."""
    if OBJECT not in node:
        parameters = {key: value for key, value in node.items() if key != "name"}
        return registry.make(kind, node["name"], parameters)
    plugin = node[OBJECT].plugin
    if kind == "problem":  # a generator takes no part in the solve, so it needs no copy
        return plugin
    return copy.deepcopy(plugin)


def flat(kind: str, plugin: Any) -> Settings:
    """A plugin as flat settings, such as `{"kernel": "trig", "kernel.p": 4.0}`."""
    name = getattr(plugin, "name", registry.class_of(plugin).__name__)
    parameters = {f"{kind}.{key}": value for key, value in registry.parameter_values(plugin).items()}
    return {kind: name, **parameters}


def given_settings(options: Options) -> Settings:
    """The method as flat settings, with values such as theta=small as they were given."""
    return _method_settings(options.algorithm, options.kernel, options)


def resolved_settings(options: Options, n: int) -> Settings:
    """The method as flat settings, with the numbers that its values stand for on a problem of order n."""
    given = given_settings(options)
    algorithm = for_order("algorithm", options.algorithm, n)
    kernel = for_order("kernel", options.kernel, n)
    resolved = _method_settings(algorithm, kernel, options)
    # `for_order` may return a plugin of another class. The names stay those that were given.
    names = {"algorithm": given["algorithm"], "kernel": given["kernel"]}
    return given | resolved | names


def limit_settings(options: Options) -> Settings:
    """The limits as flat settings. They stand after the method wherever settings are listed."""
    return {key: value for key, value in _stored_options(options).items() if key in settings_of(Limits)}


def shared_settings(algorithm: Algorithm) -> Settings:
    """Those of `step`, `theta` and `tau` that an algorithm has, as flat settings."""
    settings: Settings = {}
    for key in _shared_fields(registry.class_of(algorithm)):
        value = getattr(algorithm, key)
        if key == "step":
            settings |= flat("step", value)
        else:
            settings[key] = value
    return settings


def _method_settings(algorithm: Algorithm, kernel: Kernel, options: Options) -> Settings:
    """These two plugins as flat settings, with the options that are no limits, such as `start`."""
    other_options = {key: value for key, value in _stored_options(options).items() if key not in settings_of(Limits)}
    return {**flat("algorithm", algorithm), **other_options, **flat("kernel", kernel), **shared_settings(algorithm)}


def _stored_options(options: Options) -> Settings:
    """The options that a run records: those that it always does, and any other that is not at its default."""
    return {
        key: getattr(options, key)
        for key, declared in settings_of(Options).items()
        if declared.is_always_stored or getattr(options, key) != declared.default
    }


def _shared_fields(cls: type) -> dict[str, "dataclasses.Field[Any]"]:
    return {field.name: field for field in fields_of(cls) if field.name in registry.SHARED}


def for_order(kind: registry.Kind, plugin: _Plugin, n: int) -> _Plugin:
    """The plugin on a problem of order n. A fault in its `for_order` becomes an InputError that names it."""
    try:
        return plugin.for_order(n)
    except InputError:
        raise
    except Exception as error:
        entry = registry.entry_of(kind, registry.class_of(plugin))
        raise InputError(f"for_order of {kind}={entry.name} failed: {describe_error(error, entry.file)}") from error
