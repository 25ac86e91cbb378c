"""`audit=true`: listening to a solve with the audit of the theory, and its findings as plain data."""

from collections.abc import Callable

from framework.model.result import Callback, Iteration
from framework.registry import SHARED
from framework.settings.job import Job
from framework.settings.plain import plain
from framework.tracking.description import Findings

_FIELDS = ("name", "statement", "checked", "reason", "violations", "margin")


def audited(job: Job, callback: Callback | None) -> tuple[Callback | None, Callable[[], Findings]]:
    """The callback to solve with, and a function that gives the findings afterwards, or None without an audit."""
    if not job.settings.get("audit"):
        return callback, lambda: None
    from framework.analysis.audit import Audit

    options = job.options
    algorithm = options.algorithm.for_order(job.n)
    step, theta, tau = (getattr(algorithm, key) for key in SHARED)
    audit = Audit(job.problem, options.kernel, step, theta, tau, options.eps, options.start, options.split)

    def listen(iteration: Iteration) -> None:
        audit(iteration)
        if callback is not None:
            callback(iteration)

    def findings() -> Findings:
        return [{name: plain(getattr(finding, name)) for name in _FIELDS} for finding in audit.findings()]

    return listen, findings
