"""The text that follows a solve."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from framework import registry
from framework.cli.terminal import PROGRAM
from framework.formula.kernel import FormulaKernel, reading_of
from framework.model.complementarity import Complementarity
from framework.model.problem import Problem
from framework.model.result import CERTIFICATES, Result, Status, confirmation_lines
from framework.settings.method import Settings
from framework.settings.plain import plain
from framework.solver.options import Options

if TYPE_CHECKING:  # these load Hydra, which `solve` does without
    from framework.settings.job import Job
    from framework.tracking.description import Findings

_THEORY_RULES = ("theory", "theory_max", "dynamic")
_LONG_SECONDS = 5.0
_LONG_STEPS = 5000
_HEADLINE = {"problem": "paper", "algorithm": "generic", "kernel": "trig", "kernel.p": 4, "step": "theory"}
_HEADLINE |= {"theta": 0.5, "tau": 15, "eps": 1e-8}
_PAPER = (
    'The paper\'s tables (137 steps for trig, p=4, theta=0.5) come from a step that it calls only "an approximation" '
    "of the default; no rule that it states gives them."
)


def rows(result: Result, problem: Problem, source: str, settings: Settings, options: Options) -> dict[str, str]:
    """The lines of a summary, by their labels."""
    method = [_plugin(settings, "algorithm")]
    method += [f"{kind} {_plugin(settings, kind)}" for kind in ("kernel", "step") if kind in settings]
    method += [f"{key}={settings[key]:.6g}" for key in ("theta", "tau") if isinstance(settings.get(key), int | float)]
    split = ", split" if result.split else ""
    lines = {
        "status": f"{result.status}: {result.message}" if result.message else result.status,
        "objective": f"{result.objective:.10g} (dual {result.dual_objective:.10g})",
        "errors": ", ".join(f"{name} {error:.1e}" for name, error in result.errors._asdict().items()),
        **confirmation_lines(result),
        "steps": f"{result.newton_steps} Newton steps in {result.outer_iterations} outer iterations",
        "time": f"{result.seconds:.3g} s",
        "problem": f"{source}; n={problem.n}, m={problem.m}, {result.start} start{split}",
        "method": ", ".join(method),
    }
    if not options.algorithm.uses_kernel:
        lines["note"] = f"{settings['algorithm']} does not use the kernel, which only measures Ψ and δ here"
    kernel = options.kernel.for_order(max(problem.n, 1))
    reading = reading_of(kernel) if isinstance(kernel, FormulaKernel) else None
    if reading:
        lines["read as"] = reading
    if isinstance(problem, Complementarity):
        lines["objective"] = f"xᵀs = {result.objective:.3g}"
        lines["errors"] = f"residual of s = Mx + q {result.errors.dual:.1e}, gap {result.errors.gap:.1e}"
    if result.status in CERTIFICATES:
        del lines["objective"], lines["errors"]  # a certificate has neither
    return lines


def aligned(lines: dict[str, str]) -> str:
    """The lines of a summary as one text, with the labels in a column."""
    return "\n".join(f"{label:<11}{value}" for label, value in lines.items())


def describe(job: Job, result: Result, data: dict[str, Any], store: str | None) -> str:
    """The summary of a single experiment. `data` is what `--json` gives, and `store` names the one that has its run."""
    lines = rows(result, job.problem, _plugin(job.settings, "problem"), job.settings, job.options)
    if store is not None:
        lines["run"] = f"{data['run_id']} in {store}"
    return "\n\n".join(filter(None, [aligned(lines), _audit(data.get("audit")), "\n".join(advice(data))]))


def one_line(data: dict[str, Any]) -> str:
    """The summary of one job of a sweep, from what `--json` gives for it."""
    settings = data["settings"]
    parts = [data["status"], f"{data['objective']:>#14.10g}", f"{data['newton_steps']:>5} steps"]
    parts += [f"{data['seconds']:.2f} s", f"step {settings['step']}" if "step" in settings else settings["algorithm"]]
    parts.append(f"{data['start']} start")
    if "audit" in data:
        tested = [finding for finding in data["audit"] if finding["checked"]]
        broken = ", ".join(finding["name"] for finding in tested if finding["violations"])
        parts.append(f"audit: VIOLATED {broken}" if broken else f"audit: {len(tested)} tested, none violated")
    if data["status"] == Status.OPTIMAL and not data["confirmed"]:
        parts.append("not confirmed")
    if data["skipped"]:
        parts.append("(skipped)")
    if not Status(data["status"]).is_answer:
        parts.append(data["message"])
    return "  ".join(parts)


def advice(data: dict[str, Any]) -> list[str]:
    """What the user may want to know or do next."""
    settings = data["settings"]
    lines = []
    if data["start"] == "given" and all(settings.get(key) == value for key, value in _HEADLINE.items()):
        lines.append(_PAPER)
    is_long = data["seconds"] >= _LONG_SECONDS or data["newton_steps"] >= _LONG_STEPS
    met_limit = data["status"] in ("step_limit", "time_limit")
    faster = faster_rules(settings)
    if faster and (is_long or met_limit):
        lines.append(faster)
    if "skipped" in data and not registry.find("algorithm", settings["algorithm"]).cls.uses_kernel:
        lines.append(f"{settings['algorithm']} does not use the kernel, so it takes the same steps with every one.")
    if "run_id" in data:
        lines.append(f"See the stored runs with: {PROGRAM} ui")
    return lines


def faster_rules(settings: Settings) -> str | None:
    """Advice for a run under one of the theory's short steps."""
    if settings.get("step") not in _THEORY_RULES:
        return None
    return "Theory steps are short. Faster: step=line_search, step=backtracking or algorithm=predictor_corrector."


def _audit(findings: Findings) -> str:
    if not findings:
        return ""
    width = max(len(finding["name"]) for finding in findings)
    lines = ["audit of the paper's inequalities"]
    for finding in findings:
        verdict = f"not tested: {finding['reason']}"
        if finding["checked"]:
            margin = "none" if finding["margin"] is None else f"{finding['margin']:.3g}"
            verdict = f"{finding['violations']} violations in {finding['checked']} tests, tightest margin {margin}"
        lines += [f"  {finding['name']:<{width}}  {finding['statement']}", f"  {'':<{width}}  {verdict}"]
    return "\n".join(lines)


def _plugin(settings: Settings, kind: str) -> str:
    texts = {key: _text(value) for key, value in settings.items() if key.startswith(f"{kind}.")}
    parameters = [f"{key.partition('.')[2]}={text}" for key, text in texts.items() if text]
    return f"{settings[kind]} ({', '.join(parameters)})" if parameters else str(settings[kind])


def _text(value: Any) -> str:
    data = plain(value)
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return data if isinstance(data, str) else json.dumps(data, ensure_ascii=False, separators=(",", ":"))
