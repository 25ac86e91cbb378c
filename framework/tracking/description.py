"""The params, tags and audit metrics that describe a job, in the store or in a table without one."""

import platform
from functools import cache
from importlib import metadata
from typing import Any

from framework.registry.soundness import curvature_of
from framework.settings.identity import plugins_hash, source_hashes
from framework.settings.job import Job
from framework.settings.overrides import spell
from framework.solver.options import REVISION
from framework.tracking.results import START_TAGS

FORMAT_VERSION = 1
Findings = list[dict[str, Any]] | None  # of the audit, if there was one
_VERSIONED = ("kernelpath", "numpy", "scipy", "mlflow", "hydra-core")


def params_of(job: Job) -> dict[str, str]:
    """A job's params in MLflow: every resolved setting, as text."""
    return {key: spell(value) for key, value in job.settings.items()}


def audit_metrics(findings: Findings) -> dict[str, float]:
    """The metrics `audit.NAME.*`. An inequality that was never tested has none, as 0 violations would mislead."""
    return {
        f"audit.{finding['name']}.{key}": finding[key]
        for finding in findings or ()
        for key in ("checked", "violations", "margin")
        if finding["checked"] and finding[key] is not None
    }


def tags_of(job: Job) -> dict[str, str]:
    """The tags of a run that has just begun. `given.KEY` has the text of a setting such as tau=sqrt(n)."""
    kernel = job.options.kernel.for_order(max(job.n, 1))
    return {
        "status": "running",
        "format_version": str(FORMAT_VERSION),
        "revision": str(REVISION),
        "starts": ",".join(job.starts),
        "start": START_TAGS[job.starts[0]],
        "command": job.command,
        "n": str(job.problem.n),
        "split_n": spell(job.split_n),
        "m": str(job.problem.m),
        "curvature": spell(curvature_of(kernel)),
        **_kappa(job),
        **({} if job.options.algorithm.uses_kernel else {"uses_kernel": "false"}),
        "problem_hash": job.problem_hash,
        "plugins_hash": plugins_hash(job.plugins),
        "job_key": job.key,
        **source_hashes(job.plugins),
        **_given_texts(job),
        **_versions(),
    }


def _given_texts(job: Job) -> dict[str, str]:
    """The tag `given.KEY` of each setting that was a word, a formula or null, and has become a number."""
    return {
        f"given.{key}": spell(value)
        for key, value in job.given.items()
        if isinstance(value, str | None) and spell(value) != spell(job.settings[key])
    }


def _kappa(job: Job) -> dict[str, str]:
    """The κ with which the bound holds for a complementarity problem, unless it is 0."""
    if not job.problem.has_theory(job.starts[0]):
        return {"kappa": "unknown"}
    return {"kappa": spell(job.problem.kappa)} if job.problem.kappa else {}


@cache
def _versions() -> dict[str, str]:
    versions = {"version.python": platform.python_version()}
    for package in _VERSIONED:
        try:
            versions[f"version.{package}"] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[f"version.{package}"] = "unknown"
    return versions
