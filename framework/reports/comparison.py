"""Kernels side by side on the cases that all of them ran: means, intervals, ranks and profiles.

With sₖ(c) the Newton steps of kernel k on case c, and a failure charged as by `Counts.costs`:

    meanₖ     = exp(average over c of ln(sₖ(c) + SHIFT)) − SHIFT
    ratioₖ(c) = sₖ(c) / minⱼ sⱼ(c)

The ratios are those of a performance profile. There a failure has the ratio ∞, and no part in the minimum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from framework.analysis.paired import CONFIDENCE, Counts
from framework.model.arrays import Array
from framework.reports.naming import grouped, natural
from framework.reports.trials import Trial

SHIFT = 10.0  # keeps a step more or less in a short run from weighing much, and allows a count of 0
TIME_SHIFT = 1e-3  # seconds; allows a time of 0
_TIE_DECIMALS = 9  # sums of logarithms that agree to so many decimals are a tie
_LEAST_SHARE = 0.5  # a kernel that would leave the others less of their common cases than this is set aside


class Estimate(NamedTuple):
    """A value with its interval over seeds, whose ends are NaN where the seeds give none."""

    value: float
    low: float = math.nan
    high: float = math.nan


class Standing(NamedTuple):
    """A kernel's place in a ranking."""

    kernel: str
    rank: int  # from 1; equal kernels share a rank
    failures: int  # the number of cases without an answer
    mean: Estimate  # the shifted geometric mean of its Newton steps
    fewest: int  # the number of cases on which no kernel took fewer steps
    behind: bool | None  # whether the seeds put it behind the first; None for the first, and if they cannot tell


@dataclass(frozen=True, eq=False)
class Comparison:
    """The trials of some kernels, lined up on their common cases."""

    kernels: list[str]  # those that are ranked
    grid: list[list[Trial]]  # `grid[k][c]` is the trial of `kernels[k]` on common case c
    # For each kernel that lacks any, ranked or not, the cases that only others ran.
    missing: dict[str, list[tuple[str, str]]]
    all_cases: int  # the number of cases that any kernel ran

    @property
    def cases(self) -> list[Trial]:
        """One trial for each common case, to describe it."""
        return self.grid[0]

    @property
    def steps(self) -> Array:
        """The Newton steps, in the shape of `grid`."""
        return np.array([[trial.steps for trial in row] for row in self.grid], dtype=np.float64)

    @property
    def solved(self) -> NDArray[np.bool_]:
        """Which trials have an answer, in the shape of `grid`."""
        return np.array([[trial.solved for trial in row] for row in self.grid])

    @property
    def counts(self) -> Counts:
        """Both of these, as the statistics take them."""
        return Counts(self.steps, self.solved)


def compare(trials: Sequence[Trial]) -> Comparison:
    """Line up trials that share their conditions."""
    by_kernel = grouped(trials, lambda trial: trial.kernel)
    trial_at = {(trial.kernel, trial.case): trial for trial in trials}
    cases_of = {kernel: {trial.case for trial in by_kernel[kernel]} for kernel in sorted(by_kernel, key=natural)}
    all_cases = set().union(*cases_of.values())
    kernels, common = _overlapping(cases_of)
    common_cases = sorted(common, key=_case_order)
    grid = [[trial_at[kernel, case] for case in common_cases] for kernel in kernels]
    missing = {
        kernel: sorted(all_cases - cases, key=_case_order) for kernel, cases in cases_of.items() if cases != all_cases
    }
    return Comparison(kernels, grid, missing, len(all_cases))


def _case_order(case: tuple[str, str]) -> tuple[list[tuple[float, str]], ...]:
    return natural(case[0]), natural(case[1])


def _overlapping(cases_of: dict[str, set[tuple[str, str]]]) -> tuple[list[str], set[tuple[str, str]]]:
    """The kernels to compare, and their common cases.

    A stray run must not leave the others nothing in common. So the two kernels that share the most come first, and
    the others join them, the one with the largest overlap first, while enough of those cases remain.
    """

    def shared_by(pair: tuple[str, str]) -> set[tuple[str, str]]:
        return cases_of[pair[0]] & cases_of[pair[1]]

    best_pair = max(combinations(cases_of, 2), key=lambda pair: len(shared_by(pair)), default=None)
    if best_pair is None or not shared_by(best_pair):
        alone = max(cases_of, key=lambda kernel: len(cases_of[kernel]))
        return [alone], cases_of[alone]

    chosen = set(best_pair)
    common = shared_by(best_pair)
    least_size = _LEAST_SHARE * len(common)
    while candidates := [kernel for kernel in cases_of if kernel not in chosen]:
        overlaps = {kernel: common & cases_of[kernel] for kernel in candidates}
        best = max(candidates, key=lambda kernel: len(overlaps[kernel]))
        if len(overlaps[best]) < least_size:
            break
        chosen.add(best)
        common = overlaps[best]
    return [kernel for kernel in cases_of if kernel in chosen], common


def over_seeds(values: Array, weights: Array, cases: Sequence[Trial]) -> Estimate:
    """Estimate Σ weights·values, with Student's interval over the seeds.

    A seed is one draw, however many sizes and θ were run on it. A *stratum* is the cases of one family at one θ. With
    r a value less the mean of its stratum, and N the size of that stratum,

        standard error² = Σ over seeds of (Σ over the seed's cases of weight·r·√(N/(N − 1)))²

    Where each family has the same seeds, this is the textbook interval for the mean of one figure a seed. Problems
    without a seed are fixed, and add no uncertainty. There is no interval unless there are strata, and each has two
    seeds.
    """
    total = float(weights @ values)
    seeded = [k for k, case in enumerate(cases) if case.seed is not None]
    strata = grouped(seeded, lambda k: (cases[k].family, cases[k].theta)).values()
    fewest_seeds = min(map(len, strata), default=0)
    if fewest_seeds < 2:
        return Estimate(total)
    sum_by_seed = dict.fromkeys((cases[k].seed for k in seeded), 0.0)
    for members in strata:
        size = len(members)
        residuals = values[members] - values[members].mean()
        for k, residual in zip(members, residuals, strict=True):
            sum_by_seed[cases[k].seed] += weights[k] * residual * math.sqrt(size / (size - 1))
    standard_error = math.hypot(*sum_by_seed.values())
    # The family with the fewest seeds sets the degrees of freedom, which errs on the wide side.
    quantile = float(stdtrit(fewest_seeds - 1, (1 + CONFIDENCE) / 2))
    half_width = quantile * standard_error
    return Estimate(total, total - half_width, total + half_width)


def standings(comparison: Comparison) -> list[Standing]:
    """The kernels by their failures, and then by their shifted geometric mean. Equal ones share a rank."""
    solved = comparison.solved
    # A case that no kernel solved has no scale for the charge. It still counts among the failures.
    scored = np.flatnonzero(solved.any(axis=0))
    cases = [comparison.cases[c] for c in scored]
    logs = np.log(comparison.counts.costs()[:, scored] + SHIFT)
    weights = np.ones(len(cases)) / max(len(cases), 1)
    means = []
    for row in logs:
        if cases:
            mean_of_logs = over_seeds(row, weights, cases)
            means.append(Estimate(*(max(math.exp(x) - SHIFT, 0.0) for x in mean_of_logs)))
        else:
            means.append(Estimate(math.nan))
    failures = (~solved).sum(axis=1).tolist()
    scores = [(failed, round(math.fsum(row), _TIE_DECIMALS)) for failed, row in zip(failures, logs, strict=True)]
    order = sorted(range(len(scores)), key=scores.__getitem__)
    fewest = (ratios(comparison.counts) == 1).sum(axis=1).tolist()
    places = []
    for k in order:
        rank = 1 + sum(score < scores[k] for score in scores)
        low = over_seeds(logs[k] - logs[order[0]], weights, cases).low
        behind = None if rank == 1 or math.isnan(low) else low > 0
        places.append(Standing(comparison.kernels[k], rank, failures[k], means[k], fewest[k], behind))
    return places


def costs(comparison: Comparison, metric: str, shift: float) -> dict[str, float]:
    """Each kernel's shifted geometric mean on the cases that all solved, as a run that breaks off is cheap."""
    common = comparison.solved.all(axis=0)
    if not common.any():
        return dict.fromkeys(comparison.kernels, math.nan)
    values = np.array([[trial.metric(metric) for trial in row] for row in comparison.grid])[:, common]
    means = np.exp(np.log(values + shift).mean(axis=1)) - shift
    return dict(zip(comparison.kernels, np.maximum(means, 0).tolist(), strict=True))


def ratios(counts: Counts) -> Array:
    """Dolan and Moré's ratios: each count over the least on its case, and ∞ for a failure."""
    solved = counts.solved
    steps = np.where(solved, np.maximum(counts.steps, 1), np.inf)
    return np.asarray(np.divide(steps, steps.min(axis=0), out=np.full(steps.shape, np.inf), where=solved))
