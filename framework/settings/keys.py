"""Every key that a command takes. Those of the solver's own settings are declared in `Options`."""

from typing import Any

from framework import registry
from framework.model.declaration import Setting, settings_of
from framework.model.errors import InputError, unknown_name
from framework.settings.method import refuse_shared
from framework.settings.overrides import spell
from framework.solver.options import Options

Config = dict[str, Any]  # a value for each key, and for a plugin a dict of its `name` and its parameters

LAUNCHER = "hydra/launcher"
SETTINGS = {
    "problem": Setting("paper", "a problem generator", "NAME"),
    "algorithm": Setting("generic", "an algorithm; generic is the paper's Algorithm 1", "NAME"),
    "kernel": Setting("trig", "a kernel function", "NAME"),
    "step": Setting(None, "a step rule; by default line_search, but theory on the paper's problem", "NAME"),
    "theta": Setting(None, "a number in (0, 1), or small for 1/sqrt(n); by default the algorithm's own", "T"),
    "tau": Setting(None, "a positive number; by default 3n", "T"),
    **settings_of(Options),
    "tracking": Setting("mlflow", "mlflow or off; tracking.experiment=NAME groups runs"),
    "audit": Setting(False, "test the paper's inequalities during the run"),
    "experiment": Setting(None, "a study or a file of settings: a name in conf/experiment/, or a path"),
    "rerun": Setting(False, "solve the jobs of a sweep that are stored already"),
    LAUNCHER: Setting(None, "joblib, dask, submitit_local or submitit_slurm; its settings as hydra.launcher.n_jobs=2"),
}
GROUPS = ("problem", "kernel", "step", "algorithm", "tracking", "experiment")  # the keys that choose a node
SOLVER_KEYS = ("algorithm", "kernel", *registry.SHARED, *settings_of(Options))
EXPERIMENT_KEYS = tuple(key for key in SETTINGS if key != LAUNCHER)


def defaults() -> Config:
    """The default of each setting that is no group. Those of θ and τ are left to the algorithm."""
    return {key: SETTINGS[key].default for key in EXPERIMENT_KEYS if key not in (*GROUPS, *registry.SHARED)}


def help_of(key: str, default: Any = None) -> str:
    """A setting's line in `--help`. `default` is that of a command which has another than the usual one."""
    setting = SETTINGS[key]
    if default is None:
        default = setting.default
    if default is None:
        return setting.help
    return f"{setting.help} (default {spell(default)})"


def parameter_key(kind: str, parameter: str) -> str:
    """The key of an item in a plugin's node: `kernel.p` for a kernel's `p`, but `theta` for an algorithm's `theta`."""
    if kind == "algorithm" and parameter in registry.SHARED:
        return parameter
    return f"{kind}.{parameter}"


def is_hydra(key: str) -> bool:
    """Whether a key is one of Hydra's own."""
    return key.startswith(("hydra.", "hydra/"))


def require_known(key: str) -> None:
    """Refuse a key that no job could have. The registry checks the parameters of plugins."""
    head, dot, parameter = key.partition(".")
    if is_hydra(key):
        if key in (LAUNCHER, "hydra.sweep.dir") or key.startswith("hydra.launcher."):
            return
        raise InputError(f"{key} is not supported. Of Hydra's own keys, use {LAUNCHER} and hydra.launcher.*.")
    if head not in EXPERIMENT_KEYS:
        candidates = [
            f"'{kind}.{key}'"
            for kind in registry.KINDS
            if any(key in entry.parameters for entry in registry.plugins(kind, run_local=False).values())
        ]
        if candidates:
            raise InputError(f"Unknown setting '{key}'. Did you mean {' or '.join(candidates)}?")
        raise unknown_name("setting", head, EXPERIMENT_KEYS)
    if head == "algorithm":
        refuse_shared(parameter)
    has_parameters = head in (*registry.KINDS, "tracking")
    if dot and (not has_parameters or parameter == "name"):
        raise InputError(f"Unknown setting '{key}'. Write {head}=VALUE.")
