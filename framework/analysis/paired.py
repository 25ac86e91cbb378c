"""Whether one method takes fewer steps than another, from their counts on the same problems.

Problems of one family move together, so a family is one observation. With c_p and r_p the costs of the subject and
the rival on problem p,

    d_f = the mean of ln(c_p / r_p) over the problems of family f,
    ratio = exp(the mean of d_f),

and the interval is Student's for that mean, at the level 1 − 0.05/k for k rivals (Bonferroni's correction).

In every array of counts a row is a setting, and a column is a problem.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from framework.model.arrays import Array, Indices

Verdict = Literal["better", "worse", "level", "undecided"]
Flags = NDArray[np.bool_]

CONFIDENCE = 0.95
PENALTY = 2.0  # a failure is charged this many times the longest run on its problem
MARGIN = 0.05  # moving θ by a hair moves a mean by up to 3%, so a smaller difference than this is none
LEAST_FAMILIES = 5  # with fewer, the interval would rest on the normal distribution alone, and not on the data


@dataclass(frozen=True)
class Ratio:
    """The subject's mean cost over a rival's.

    Attributes
    ----------
    ratio : float or None
        The ratio of the geometric means, or None if neither solved a problem.
    low, high : float or None
        The ends of its interval, or None if the families are too few.
    verdict : {"better", "worse", "level", "undecided"}
        What the interval says about the subject.
    reason : str
        Why the verdict is `undecided`; empty for any other.
    families : int
        The number of families behind the interval.
    """

    ratio: float | None
    low: float | None
    high: float | None
    verdict: Verdict
    reason: str
    families: int


class Counts(NamedTuple):
    """The steps of some runs, and which of them ended with an answer."""

    steps: Array
    solved: Flags

    @property
    def longest(self) -> Array:
        """The most steps that any row took on each problem."""
        return np.asarray(np.atleast_2d(self.steps).max(axis=0))

    def costs(self, longest: Array | None = None) -> Array:
        """The steps, with each failure charged so that it never looks cheap.

        `longest` is the longest run on each problem, where other methods ran too.
        """
        longest = self.longest if longest is None else np.maximum(longest, self.longest)
        return np.where(self.solved, self.steps, PENALTY * np.maximum(longest, 1))

    def at(self, rows: Indices | int) -> "Counts":
        """One run for each problem: that of the given row, or of the problem's own row."""
        problems = np.arange(self.steps.shape[1])
        return Counts(self.steps[rows, problems], self.solved[rows, problems])


class Blend(NamedTuple):
    """One score for each problem: the weighted geometric mean of its runs at several settings."""

    counts: Counts  # every setting on every problem
    weights: Array  # of the same shape; each column adds up to 1

    @property
    def leading_rows(self) -> Indices:
        """For each problem, the setting of the greatest weight."""
        return np.asarray(self.weights.argmax(axis=0))

    @property
    def solved(self) -> Flags:
        """Whether the leading setting solved each problem."""
        return self.counts.at(self.leading_rows).solved

    def costs(self, longest: Array | None = None) -> Array:
        """The score of each problem, with failures charged as by `Counts.costs`."""
        logs = np.log(np.maximum(self.counts.costs(longest), 1))
        scores = np.exp((self.weights * logs).sum(axis=0))
        return np.asarray(scores.round(9))  # so that the score of a single run is its count


class Choice(NamedTuple):
    """The row that is `best` on all problems, and for each problem the `weights` of the rows by the other families."""

    best: int
    weights: Array


def family_logs(costs: Array, families: Sequence[str]) -> Array:
    """The mean of ln(cost) over each family, along the last axis. A run of no steps counts as one."""
    names, family_of_problem = np.unique(list(families), return_inverse=True)
    is_member = family_of_problem[:, None] == np.arange(len(names))
    return np.asarray(np.log(np.maximum(costs, 1)) @ (is_member / is_member.sum(axis=0)))


def mean_cost(costs: Array, families: Sequence[str]) -> Array:
    """The geometric mean along the last axis, in which every family weighs the same."""
    return np.asarray(np.exp(family_logs(costs, families).mean(axis=-1)))


def choose(counts: Counts, families: Sequence[str], untuned: int = 0) -> Choice:
    """Weigh the settings of one method for each family, by their mean cost on the other families.

    A setting whose mean logarithm exceeds the least by x has the weight max(0, 1 − x/MARGIN), before the weights are
    made to add up to 1. To take only the best would let rounding decide between settings that are nearly tied, and
    would give each family just the one that is worse on it.

    `counts` has every setting on every problem, and `families` the family of each problem. `untuned` is the row for a
    family that has no other beside it.
    """
    logs = family_logs(counts.costs(), families)
    best = int(logs.sum(axis=1).argmin())
    weights = np.zeros_like(logs)
    if logs.shape[1] == 1:
        weights[untuned] = 1.0
    else:
        on_the_others = (logs.sum(axis=1, keepdims=True) - logs) / (logs.shape[1] - 1)
        excess = on_the_others - on_the_others.min(axis=0)
        weights = np.maximum(1 - excess / MARGIN, 0.0)
        weights /= weights.sum(axis=0)
    family_of_problem = np.unique(list(families), return_inverse=True)[1]
    return Choice(best, weights[:, family_of_problem])


def paired(subject: Counts, rival: Counts, families: Sequence[str], rivals: int = 1) -> Ratio:
    """Compare two methods with fixed settings, each given as one run for each problem.

    `families` has the family of each problem. `rivals` is the number of comparisons that are made with this subject.
    """
    longest = np.maximum(subject.longest, rival.longest)
    return _judged([_differences(subject, rival, families, longest)], rivals)


def paired_after_tuning(
    subject: tuple[Counts, Choice], rival: tuple[Counts, Choice], families: Sequence[str], rivals: int = 1
) -> Ratio:
    """Compare two methods, each scored on a family with the settings that are best on the other families.

    Those scores are not independent. Where two settings are nearly as good, leaving a family out shifts weight
    towards the one that is worse on it, for every family at once. Student's interval alone then finds a difference
    between equal methods up to one time in four. So the interval is widened to hold also that of the two settings
    which are best on all families, whose error has the opposite sign.

    Each method is every setting on every problem, with what `choose` made of that. The rest is as for `paired`.
    """
    ours, our_choice = subject
    theirs, their_choice = rival
    longest = np.maximum(ours.longest, theirs.longest)
    held_out = _differences(Blend(ours, our_choice.weights), Blend(theirs, their_choice.weights), families, longest)
    fitted = _differences(ours.at(our_choice.best), theirs.at(their_choice.best), families, longest)
    return _judged([held_out, fitted], rivals)


def _differences(subject: Counts | Blend, rival: Counts | Blend, families: Sequence[str], longest: Array) -> Array:
    """d_f for each family. A problem that both fail is left out, as it would pass for a tie."""
    scored = subject.solved | rival.solved
    scored_families = [family for family, is_scored in zip(families, scored, strict=True) if is_scored]
    subject_logs = family_logs(subject.costs(longest)[scored], scored_families)
    rival_logs = family_logs(rival.costs(longest)[scored], scored_families)
    return subject_logs - rival_logs


def _judged(samples: Sequence[Array], rivals: int) -> Ratio:
    """The ratio of the first sample, with an interval that holds those of all."""
    count = len(samples[0])
    if count == 0:
        return Ratio(None, None, None, "undecided", "neither solved any problem", 0)
    ratio = math.exp(samples[0].mean())
    if count < LEAST_FAMILIES:
        scored = "1 family was" if count == 1 else f"{count} families were"
        return Ratio(ratio, None, None, "undecided", f"{scored} solved, and a verdict needs {LEAST_FAMILIES}", count)
    level = 1 - (1 - CONFIDENCE) / rivals
    intervals = [_interval(sample, level) for sample in samples if len(sample) > 1]
    low = math.exp(min(ends[0] for ends in intervals))
    high = math.exp(max(ends[1] for ends in intervals))
    if low >= 1 - MARGIN and high <= 1 + MARGIN:
        return Ratio(ratio, low, high, "level", "", count)
    if high < 1:
        return Ratio(ratio, low, high, "better", "", count)
    if low > 1:
        return Ratio(ratio, low, high, "worse", "", count)
    reason = f"the interval contains 1, but reaches more than {MARGIN:.0%} away from it"
    return Ratio(ratio, low, high, "undecided", reason, count)


def _interval(sample: Array, level: float) -> tuple[float, float]:
    """Student's confidence interval for the mean of a sample."""
    from scipy import stats  # late, as it takes half a second

    half_width = float(stats.t.ppf((1 + level) / 2, len(sample) - 1) * stats.sem(sample))
    return float(sample.mean()) - half_width, float(sample.mean()) + half_width
