"""What the report says of one experiment, and in which order."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from framework.reports import figures, tables
from framework.reports.comparison import Comparison, Standing, compare, ratios, standings
from framework.reports.document import Figure, Heading, Part, Text, counted
from framework.reports.growth import growth
from framework.reports.iterations import iterations
from framework.reports.naming import grouped, natural, printable
from framework.reports.scales import scale_warning
from framework.reports.traces import Trace
from framework.reports.trials import Trial, trials_of
from framework.reports.versions import Selection

_MOST_DRAWN = 8  # step rules of an experiment that get figures, at a second or two each; the tables cover all
_GROWTH_PANELS = 3
_STEM_LETTERS = 40
_DISAGREEMENT = 1000  # times eps; two optimal objectives may each be off by 100·eps·(1 + |primal| + |dual|)


@dataclass(frozen=True)
class Context:
    """What the parts of a chapter are made with."""

    name: Callable[..., str]  # turns words into a file name that no other part has
    read_trace: Callable[[str], Trace | None]  # takes the id of a run, and gives None if its trace is gone

    def figure(self, words: Sequence[str], title: str, caption: str, *drawing: Any) -> Figure:
        """Draw a figure whose file is named by `words`. `drawing` is a function of `figures`, and its arguments."""
        return Figure(self.name(*words), title, caption, *figures.render(*drawing))


def namer(taken: set[str], *prefix: str) -> Callable[..., str]:
    """A function that makes file names from `prefix` and its own words. Each name is new, and is added to `taken`."""

    def name(*words: str) -> str:
        stems = [re.sub(r"[^a-z0-9_]+", "-", word.lower())[:_STEM_LETTERS].strip("-") for word in (*prefix, *words)]
        stem = "-".join(filter(None, stems))
        unique = stem
        number = 1
        while unique in taken:
            number += 1
            unique = f"{stem}-{number}"
        taken.add(unique)
        return unique

    return name


def chapter(experiment: str, selection: Selection, context: Context) -> Iterator[Part]:
    """The parts about one experiment: an overview, and then a section for each rule."""
    named = trials_of(selection.runs)
    trials = named.trials
    failed = [trial for trial in trials if not trial.solved]
    rules = _in_natural_order(grouped(trials, lambda trial: trial.rule))
    comparisons = {rule: compare(group) for rule, group in rules.items()}
    rankings = {rule: standings(comparison) for rule, comparison in comparisons.items()}
    drawn = sorted(rules, key=lambda rule: -len(rules[rule]))[:_MOST_DRAWN]

    yield Heading(printable(experiment), 2)
    earlier = sum(trial.run.attempts - 1 for trial in trials)
    yield Text(
        f"{counted(len(trials), 'job')}: {len(trials) - len(failed)} solved and {len(failed)} failed, with "
        f"{counted(len({trial.kernel for trial in trials}), 'kernel')} "
        f"on {counted(len({trial.problem for trial in trials}), 'problem')}."
        + (f" Not counted: {counted(earlier, 'other run')} of the same jobs." if earlier else "")
    )
    notes = [*selection.notes, *named.notes, *_disagreements(trials)]
    if len(rules) > len(drawn):
        notes.append(f"Figures are drawn for the {len(drawn)} largest of the {len(rules)} comparisons.")
    yield from (Text(note, is_warning=True) for note in notes)
    yield tables.overview(context.name("ranking"), rankings)
    shown = {rule: places for rule, places in rankings.items() if rule in drawn and math.isfinite(places[0].mean.value)}
    if any(len(places) > 1 for places in shown.values()):
        caption = (
            "Shifted geometric means, with their intervals where there are seeds. The first in rank is orange, and a "
            "cross marks a mean that includes failures. Each panel has its own scale."
        )
        yield context.figure(["means"], "Newton steps under each step rule", caption, figures.means, shown)
    if failed:
        yield tables.failures(context.name("failures"), failed)
    if named.names:
        yield tables.names(context.name("names"), named.names)
    for rule, group in rules.items():
        yield from _section(group, comparisons[rule], rankings[rule], context, rule in drawn)


def _section(
    trials: Sequence[Trial], comparison: Comparison, places: Sequence[Standing], context: Context, draw: bool
) -> Iterator[Part]:
    """The parts about the trials of one rule. It has figures only if `draw` is true."""
    rule = trials[0].rule
    cases = comparison.cases
    by_theta = _by_theta(trials)
    thetas = ", ".join(sorted({case.theta for case in cases}, key=natural))
    yield Heading(rule, 3)
    yield Text(
        f"Run with {trials[0].conditions}. The ranking is over {counted(len(cases), 'case')}: "
        f"{counted(len({case.problem for case in cases}), 'problem')}" + (f" at θ = {thetas}." if thetas else ".")
    )
    if comparison.missing:
        unranked = [kernel for kernel in comparison.missing if kernel not in comparison.kernels]
        yield Text(
            f"Runs are missing, and the ranked kernels have {len(cases)} of {comparison.all_cases} cases in common."
            + (f" Not ranked, as they share too few: {'; '.join(unranked)}." if unranked else ""),
            is_warning=True,
        )
        yield tables.missing(context.name(rule, "missing"), f"Missing runs: {rule}", comparison)
    warning = scale_warning(comparison)
    if warning:
        yield Text(warning, is_warning=True)
    yield tables.ranking(context.name(rule, "ranking"), f"Ranking: {rule}", comparison, places)
    yield iterations(context.name(rule, "iterations"), f"Iterations and time: {rule}", trials)
    yield tables.counts(context.name(rule, "theta"), f"Newton steps by θ: {rule}", by_theta, folded=len(by_theta) == 1)
    if len({trial.family for trial in trials}) > 1:
        families = grouped(trials, lambda t: tables.case_name(t.family, t.theta if len(by_theta) > 1 else ""))
        title = f"Newton steps by problem: {rule}"
        yield tables.counts(context.name(rule, "problems"), title, _in_natural_order(families), folded=True)
    order = [place.kernel for place in places]
    if draw and len(order) > 1 and len(cases) > 1 and comparison.solved.any():
        rows = dict(zip(comparison.kernels, ratios(comparison.counts), strict=True))
        caption = (
            "The share of cases that a kernel solved within a multiple of the fewest Newton steps. Higher is better, "
            "and a kernel that failed never reaches 100%. Kernels are in order of rank; those of other panels are "
            "grey. Each panel has its own scale."
        )
        ranked = {kernel: rows[kernel] for kernel in order}
        yield context.figure([rule, "profile"], f"Performance profiles: {rule}", caption, figures.profiles, ranked)
    if draw:
        yield from _trajectories(comparison, order, context)
    yield from _growth(trials, order, context, draw)


def _trajectories(comparison: Comparison, order: Sequence[str], context: Context) -> Iterator[Part]:
    """One case, chosen without regard to who wins: the most often solved, at the middle θ, and then the smallest."""
    cases = comparison.cases
    times_solved = comparison.solved.sum(axis=0)
    thetas = sorted({case.theta for case in cases}, key=natural)
    middle = "0.5" if "0.5" in thetas else thetas[(len(thetas) - 1) // 2]
    chosen = min(range(len(cases)), key=lambda c: (-times_solved[c], cases[c].theta != middle, cases[c].n))
    trial_by_kernel = {row[chosen].kernel: row[chosen] for row in comparison.grid}
    traces = {}
    for kernel in order:
        trial = trial_by_kernel[kernel]
        trace = context.read_trace(trial.run.run_id)
        if trace is not None:
            label = kernel if trial.solved else f"{kernel} (failed)"
            traces[label] = trace
    lost = len(order) - len(traces)
    if lost:
        yield Text(f"Not drawn: {counted(lost, 'run')} whose trace is not in the store.", is_warning=True)
    if any(trace.newton_steps[-1] > 0 for trace in traces.values()):
        case = cases[chosen]
        tau = float(case.run.params["tau"]) if case.run.params.get("tau", "null") != "null" else None
        left = f"Ψ through the first {figures.TEETH} centrings; it rises at each μ-update, and the level line is τ"
        caption = (
            f"On {tables.case_name(*case.case)}. Left: {left if tau else 'Ψ'}. Right: the gap through the whole run. "
            "Each panel has its own scale."
        )
        title = f"Trajectories: {case.rule}"
        yield context.figure([case.rule, "psi"], title, caption, figures.trajectories, traces, tau)


def _growth(trials: Sequence[Trial], order: Sequence[str], context: Context, draw: bool) -> Iterator[Part]:
    """A table of the growth in n for each series that ran at enough sizes, and a figure for the first."""
    rule = trials[0].rule
    by_series = grouped([trial for trial in trials if trial.series], lambda trial: trial.series or "")
    for series, group in _in_natural_order(by_series).items():
        fits = {theta: growth(theta_trials) for theta, theta_trials in _by_theta(group).items()}
        fits = {theta: column for theta, column in fits.items() if column}
        if not fits:
            continue
        title = f"Growth in n on {series}: {rule}"
        yield tables.exponents(context.name(rule, "growth", series), title, group[0], fits)
        panels = [(theta, column) for theta, column in fits.items() if any(fit.means for fit in column)]
        if draw and panels:
            caption = "Geometric means over seeds, on logarithmic axes. A size at which a kernel failed has no point."
            place = {kernel: k for k, kernel in enumerate(order)}  # a kernel keeps its colour through a section
            shown = {
                theta: sorted(column, key=lambda fit: place.get(fit.kernel, len(order)))
                for theta, column in panels[-_GROWTH_PANELS:]
            }
            yield context.figure([rule, "sizes", series], title, caption, figures.growth, shown)
            draw = False  # further series have their tables


def _disagreements(trials: Sequence[Trial]) -> Iterator[str]:
    """A count means nothing if the runs did not reach the same answer."""
    differing = []
    for problem, group in grouped([trial for trial in trials if trial.solved], lambda trial: trial.problem).items():
        values = [trial.run.metrics["objective"] for trial in group if "objective" in trial.run.metrics] or [0.0]
        eps = max(float(trial.run.params.get("eps", 0)) for trial in group)
        apart = max(values) - min(values) > _DISAGREEMENT * eps * (1 + max(map(abs, values)))
        if apart or len({trial.run.status == "optimal" for trial in group}) > 1:
            differing.append(problem)
    if differing:
        yield f"Solved runs differ in their status or objective on: {'; '.join(differing)}. See runs.csv."


def _by_theta(trials: Sequence[Trial]) -> dict[str, list[Trial]]:
    """The trials under the heading of their θ."""
    return _in_natural_order(grouped(trials, lambda trial: f"θ={trial.theta}" if trial.theta else "all"))


def _in_natural_order(groups: Mapping[str, list[Trial]]) -> dict[str, list[Trial]]:
    return {key: groups[key] for key in sorted(groups, key=natural)}
