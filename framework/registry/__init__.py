"""Finding plugins, and building them by name. Nothing is loaded until it is asked for, and nothing is printed.

A plugin is a class of one of four *kinds*: `kernel`, `step`, `problem` or `algorithm`. Its *parameters* are the fields
of its dataclass. An `Entry` describes one such class, with its name, its origin and the hash of its code.

`discovery` and `folders` find and import the classes, and `parameters` checks the values that they are given. `pending`
holds a plugin whose parameters depend on the order n. `versions` hashes code, and `soundness` tests a kernel.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, cast

from framework.model.algorithm import Algorithm
from framework.model.errors import InputError, require_number, unknown_name
from framework.model.memory import within_memory
from framework.model.plugins import Kernel, ProblemGenerator, StepRule
from framework.model.problem import Problem
from framework.registry.discovery import (
    KINDS,
    Entry,
    Failure,
    Kind,
    describe_error,
    discover,
    entry_of,
    unrun_claimants,
)
from framework.registry.parameters import (
    SHARED,
    checked_arguments,
    default_of,
    fields_of,
    further_parameters,
    parameter_values,
)
from framework.registry.pending import RANGES, InN, built, class_of, number_or_formula, values_of
from framework.solver.stop import name_of

__all__ = [
    "KINDS",
    "SHARED",
    "Entry",
    "Failure",
    "Kind",
    "as_kernel",
    "build_problem",
    "clashes",
    "class_of",
    "entry_of",
    "failures",
    "find",
    "make",
    "make_algorithm",
    "make_kernel",
    "make_problem",
    "make_step_rule",
    "named",
    "parameter_values",
    "plugins",
    "with_settings",
]

_USUAL_THETA = 0.5  # that of Algorithm 1


def plugins(kind: Kind, run_local: bool = True) -> dict[str, Entry]:
    """The plugins of one kind by name, and the first where a name is taken twice. `run_local` is that of `discover`."""
    return {name: entries[0] for name, entries in _by_name(kind, run_local).items()}


def failures() -> list[Failure]:
    """The plugins that did not load."""
    return list(dict.fromkeys(failure for kind in KINDS for failure in discover(kind).failures))


def clashes(kind: Kind) -> dict[str, str]:
    """A message for each name that several plugins of one kind claim."""
    return {name: _clash(entries) for name, entries in _by_name(kind).items() if len(entries) > 1}


def _clash(entries: Sequence[Entry], others: Sequence[str] = ()) -> str:
    claimants = " and ".join([*(f"{entry.cls.__name__} in {entry.source}" for entry in entries), *others])
    first = entries[0]
    return f"More than one {KINDS[first.kind].noun} is named '{first.name}': {claimants}. Rename all but one."


def named(kind: Kind, name: str) -> list[Entry]:
    """The plugins that have this name. Local files are run only if no built-in or installed plugin has it."""
    # Loading every built-in plugin would take longer than many a solve. So the files that hold the name come first.
    entries = discover(kind, name, run_local=False).entries
    if not any(entry.name == name and entry.origin != "local" for entry in entries):
        entries = discover(kind, name).entries
    return [entry for entry in entries if entry.name == name]


def find(kind: Kind, name: str) -> Entry:
    """The entry of the one plugin with this name. Raises InputError if no plugin has the name, or several have."""
    matches = named(kind, name) if isinstance(name, str) else []
    if not matches:
        error = unknown_name(KINDS[kind].noun, name, plugins(kind))
        load_failures = discover(kind).failures  # the plugin that is meant may be among them
        raise InputError(" ".join([str(error), *map(str, load_failures)]))
    # An edited copy of a built-in plugin that kept its name must not be passed over in silence.
    others = unrun_claimants(kind, name)
    if len(matches) > 1 or others:
        raise InputError(_clash(matches, others))
    return matches[0]


def make(kind: Kind, name: str, parameters: Mapping[str, Any]) -> Any:
    """Build a plugin of any kind by its name.

    For a problem this gives the generator, where `fw.make_problem` gives only the problem that it builds. Some
    generators also know their solution.

    Parameters
    ----------
    kind : {"kernel", "step", "problem", "algorithm"}
        The kind of plugin.
    name : str
        Its name. `python -m framework list` shows the names and their parameters.
    parameters : mapping
        Values by the parameters' names. The others keep their defaults. An algorithm's `step`, `theta` and `tau` are no
        parameters; give those to `fw.make_algorithm`.

    Returns
    -------
    Kernel, StepRule, ProblemGenerator or Algorithm
        A new instance. If a parameter is a formula in n, it has no numbers yet, and `for_order(n)` gives one that has.

    Raises
    ------
    InputError
        If no plugin or more than one has the name, or a parameter is unknown, missing or refused.

    Examples
    --------
    >>> import framework as fw
    >>> from framework.registry import make
    >>> planted = make("problem", "planted", {"n": 6})
    >>> result = fw.solve(planted.build())
    >>> bool(abs(result.objective - planted.optimum()) < 1e-5)
    True
    """
    entry = find(kind, name)
    declared = entry.parameters | further_parameters(entry.cls, parameters)
    # A pending plugin has only its arguments, so these include the defaults.
    arguments = {key: parameter.default for key, parameter in declared.items()}
    arguments |= checked_arguments(kind, name, declared, parameters)
    if kind == "algorithm":
        arguments |= _shared_arguments(entry.cls)
    try:
        return built(entry.cls, arguments)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{kind}={name} could not be set up: {describe_error(error, entry.file)}") from error


def make_kernel(name: str, **parameters: Any) -> Kernel:
    """Build a kernel function ψ by its name.

    Parameters
    ----------
    name : str
        Such as "log", "trig" or "formula". `python -m framework list` shows the names and their parameters, with
        those of the plugins in the working directory and in installed packages.
    **parameters
        Its parameters; the others keep their defaults. A real one may be a formula in the order n, as `p="log(n)"`.

    Returns
    -------
    Kernel
        A new instance. With a formula in n it has no numbers yet: a solve takes it as it is, and `for_order(n)` gives
        the kernel that can be evaluated.

    Raises
    ------
    InputError
        If no kernel or more than one has the name, or a parameter is unknown, missing or refused.

    Examples
    --------
    >>> import numpy as np
    >>> import framework as fw
    >>> fw.make_kernel("log").psi(np.array([1.0, 2.0])).round(4).tolist()
    [0.0, 0.8069]
    >>> fw.make_kernel("trig", p=4).p
    4.0
    >>> round(fw.make_kernel("trig", p="log(n)").for_order(100).p, 3)
    4.605
    """
    return cast(Kernel, make("kernel", name, parameters))


def as_kernel(kernel: Kernel | str) -> Kernel:
    """The kernel that a caller gave as an instance or by its name. Anything else is an InputError."""
    if not isinstance(kernel, Kernel | str):
        raise InputError(f"kernel must be a name or an instance of fw.Kernel; got {kernel!r}.")
    return make_kernel(kernel) if isinstance(kernel, str) else kernel


def make_step_rule(name: str, **parameters: Any) -> StepRule:
    """Build a step rule, which chooses the step length α, by its name.

    Parameters
    ----------
    name : str
        Such as "line_search", "theory" or "fixed". `python -m framework list` shows the names and their parameters.
    **parameters
        Its parameters; the others keep their defaults. A real one may be a formula in the order n, as `alpha="1/n"`.

    Returns
    -------
    StepRule
        A new instance, for the `step` of `fw.solve` or `fw.make_algorithm`.

    Raises
    ------
    InputError
        If no step rule or more than one has the name, or a parameter is unknown, missing or refused.

    Examples
    --------
    >>> import framework as fw
    >>> rule = fw.make_step_rule("fixed", alpha=0.5)
    >>> print(fw.solve(fw.make_problem("paper"), algorithm="generic", step=rule).status)
    optimal
    """
    return cast(StepRule, make("step", name, parameters))


def make_algorithm(name: str, **parameters: Any) -> Algorithm:
    """Build an algorithm by its name.

    Parameters
    ----------
    name : str
        Such as "generic", which is the paper's Algorithm 1, or "predictor_corrector". `python -m framework list` shows
        the names and their parameters.
    **parameters
        Its parameters; the others keep their defaults. A real one may be a formula in the order n. An algorithm that
        has them also takes these three, for which None keeps its default:

        - `step`: a step rule, or the name of one;
        - `theta`: a number in (0, 1), a formula in n, or "small" for 1/√n;
        - `tau`: a positive number, or a formula in n.

    Returns
    -------
    Algorithm
        A new instance, for the `algorithm` of `fw.solve`. Its `for_order(n)` has numbers in place of formulas.

    Raises
    ------
    InputError
        If no algorithm or more than one has the name, a parameter is unknown, missing or refused, or the algorithm
        does not use a `step`, `theta` or `tau` that is given.

    Examples
    --------
    >>> import framework as fw
    >>> algorithm = fw.make_algorithm("generic", theta=0.9, tau="sqrt(n)", step="backtracking")
    >>> algorithm.for_order(25).tau
    5.0
    >>> print(fw.solve(fw.make_problem("paper"), algorithm=algorithm).status)
    optimal
    """
    shared = {key: parameters.pop(key) for key in SHARED if key in parameters}
    return with_settings(make("algorithm", name, parameters), shared)


def with_settings(algorithm: Algorithm, settings: Mapping[str, Any]) -> Algorithm:
    """A copy of an algorithm with the `step`, `theta` and `tau` of `settings`, where None keeps its own.

    The copy's step rule is an object, and it is pending if a value depends on n. Raises InputError if a value is wrong,
    also one that is kept, or if the algorithm has no such field.
    """
    cls = class_of(algorithm)
    fields = getattr(cls, "__dataclass_fields__", {})
    given = {key: value for key, value in settings.items() if value is not None}
    for key in given:
        if key not in fields:
            raise InputError(f"{name_of(algorithm)} does not use {key}. Leave it out, or use algorithm=generic.")
    values = {key: given.get(key, getattr(algorithm, key)) for key in SHARED if key in fields}
    if not values:
        return algorithm

    if "step" in values:
        values["step"] = _as_step_rule(values["step"])
    theta = values.get("theta")
    is_small = isinstance(theta, str) and theta == "small"
    if theta is not None and not is_small:
        values["theta"] = _checked_number("theta", theta, "a number in (0, 1), a formula in n, or 'small' for 1/√n")
    tau = values.get("tau")
    if tau is not None:
        values["tau"] = _checked_number("tau", tau, "a finite number, above 0, or a formula in n")
    return cast(Algorithm, built(cls, values_of(algorithm) | values))


def _as_step_rule(step: object) -> StepRule:
    if isinstance(step, StepRule):
        return step
    if step is None:
        return make_step_rule("line_search")
    if isinstance(step, str):
        return make_step_rule(step)
    raise InputError(f"step must be a name or an instance of fw.StepRule; got {step!r}.")


def _checked_number(key: str, value: Any, expected: str) -> float | InN:
    """θ or τ as a number within its range, or as a formula in n. `expected` says in words what it takes."""
    refusal = f"{key} must be {expected}; got {value!r}."
    if isinstance(value, str):
        try:
            value = number_or_formula(value, key)
        except InputError as error:
            raise InputError(f"{refusal} {error}") from None
    if isinstance(value, InN):
        return value  # its range is checked once n is known
    try:
        return require_number(key, value, **RANGES[key])
    except InputError:
        raise InputError(refusal) from None


def make_problem(name: str, **parameters: Any) -> Problem:
    """Build a problem by the name of its generator.

    Parameters
    ----------
    name : str
        Such as "paper", "random" or "maxcut"; "file" with `path`, or "library" with the `id` of a public problem.
        `python -m framework list` shows the names and their parameters.
    **parameters
        The generator's parameters; the others keep their defaults.

    Returns
    -------
    Problem
        What the generator builds. `framework.registry.make` gives the generator itself.

    Raises
    ------
    InputError
        If no generator or more than one has the name, a parameter is unknown, missing or refused, or the problem cannot
        be built or does not fit in memory.

    Examples
    --------
    >>> import framework as fw
    >>> problem = fw.make_problem("random", n=8, m=3, seed=1)
    >>> problem.n, problem.m
    (8, 3)
    >>> print(fw.solve(problem).status)
    optimal
    """
    return build_problem(make("problem", name, parameters))


@within_memory("Building the problem")
def build_problem(generator: ProblemGenerator) -> Problem:
    """Run a registered generator, and turn its faults into errors that name it."""
    try:
        problem = generator.build()
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = describe_error(error, entry_of("problem", type(generator)).file)
        raise InputError(f"problem={name_of(generator)} could not be built: {cause}") from error
    if not isinstance(problem, Problem):
        raise InputError(
            f"build() of problem={name_of(generator)} must return a fw.Problem; got {type(problem).__name__}."
        )
    return problem


def _shared_arguments(cls: type) -> dict[str, Any]:
    """An algorithm's default `step`, `theta` and `tau`. A field without a default gets that of Algorithm 1."""
    arguments = {}
    for field in fields_of(cls):
        if field.name in SHARED and field.init:
            default = default_of(field)
            if default is dataclasses.MISSING:
                default = _USUAL_THETA if field.name == "theta" else None
            arguments[field.name] = default
    return arguments


def _by_name(kind: Kind, run_local: bool = True) -> dict[str, list[Entry]]:
    groups: dict[str, list[Entry]] = {}
    for entry in discover(kind, run_local=run_local).entries:
        groups.setdefault(entry.name, []).append(entry)
    return dict(sorted(groups.items()))
