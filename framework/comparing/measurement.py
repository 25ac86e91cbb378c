"""Running a comparison, in two rounds: the grid, and then the runs that need to know each kernel's best setting."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from framework.analysis.paired import Blend, Choice, Counts, Ratio, choose, paired_after_tuning
from framework.comparing import protocol
from framework.comparing.contenders import Contender
from framework.comparing.protocol import Setting
from framework.comparing.suites import Member, Suite
from framework.model.arrays import Array
from framework.registry import Kind
from framework.settings.grid import Words, joined
from framework.settings.keywords import Objects
from framework.settings.objects import plugin_object
from framework.studies.counting import counts_of
from framework.studies.execution import Report

WORK = ("factorisations", "solves")  # a step means different work in different methods
Run = Callable[[Sequence[Words]], list[Report]]


@dataclass(frozen=True, eq=False)
class Tuned:
    """A contender on the whole grid. `reports` has a row for each setting, and a column for each problem."""

    contender: Contender
    grid: Sequence[Setting]
    reports: Sequence[Sequence[Report]]
    counts: Counts
    choice: Choice

    @property
    def label(self) -> str:
        """The contender's name."""
        return self.contender.label

    @property
    def best(self) -> Setting:
        """The setting that is best on the whole suite."""
        return self.grid[self.choice.best]

    @property
    def scored(self) -> Blend:
        """The runs that count on each problem: those with the settings that are best on the other families."""
        return Blend(self.counts, self.choice.weights)

    def counted(self, key: str) -> Counts:
        """As `counts`, but of one of `WORK`."""
        return counts_of([report for row in self.reports for report in row], len(self.reports[0]), key)

    def report_for(self, problem: int) -> Report:
        """The run that counts most on a problem."""
        return self.reports[int(self.scored.leading_rows[problem])][problem]


@dataclass(frozen=True, eq=False)
class Measurement:
    """All the counts of a comparison. The subject comes first among the `sides`."""

    suite: Suite
    sides: Sequence[Tuned]
    yardstick: Counts
    # For each rival, two rows: the subject's direction in the rival's neighbourhood, and the reverse. Like `theory`, it
    # is empty unless kernels are compared.
    crossed: Sequence[Counts]
    theory: Counts  # a row for each kernel, and a column for each of `protocol.THEORY_ORDERS`
    reports: Sequence[Report]  # of every job

    @property
    def subject(self) -> Tuned:
        """The side that the verdicts are about."""
        return self.sides[0]

    @property
    def kind(self) -> Kind:
        """What is compared."""
        return self.subject.best.variant.kind

    @property
    def rivals(self) -> Sequence[Tuned]:
        """The others, in the order given."""
        return self.sides[1:]

    @cached_property
    def ratios(self) -> list[Ratio]:
        """The subject against each rival."""
        return self._ratios([side.counts for side in self.sides])

    @cached_property
    def work_ratios(self) -> dict[str, list[Ratio]]:
        """The same for each of `WORK`, at the settings that were chosen by their steps."""
        return {key: self._ratios([side.counted(key) for side in self.sides]) for key in WORK}

    @cached_property
    def longest(self) -> Array:
        """The longest run of any side on each problem, by which the page's means charge a failure."""
        return np.asarray(np.max([side.counts.longest for side in self.sides], axis=0))

    def scores(self, key: str = "newton_steps") -> list[Counts]:
        """For each side, its score on each problem, in Newton steps or in one of `WORK`."""
        blends = [Blend(side.counted(key), side.choice.weights) for side in self.sides]
        longest = np.max([blend.counts.longest for blend in blends], axis=0)
        return [Counts(blend.costs(longest), blend.solved) for blend in blends]

    def _ratios(self, counts: Sequence[Counts]) -> list[Ratio]:
        ours, *others = zip(counts, (side.choice for side in self.sides), strict=True)
        return [paired_after_tuning(ours, theirs, self.suite.families, len(others)) for theirs in others]


def job_count(suite: Suite, contenders: Sequence[Contender]) -> int:
    """The number of jobs in both rounds."""
    settings = sum(len(protocol.grid_of(contender)) for contender in contenders)
    first_round = len(suite.members) * (settings + 1)  # the yardstick is the one more
    if contenders[0].variants[0].kind != "kernel":
        return first_round
    crossed_jobs = 2 * len(suite.members) * (len(contenders) - 1)
    theory_jobs = len(contenders) * len(protocol.THEORY_ORDERS)
    return first_round + crossed_jobs + theory_jobs


def measure(suite: Suite, contenders: Sequence[Contender], run: Run, objects: Objects) -> Measurement:
    """Run a comparison. `run` takes jobs, and returns their reports in the same order.

    The crossed algorithms are added to `objects`, which the composer of `run` knows by their words.
    """
    members = suite.members
    grids = [protocol.grid_of(contender) for contender in contenders]
    rows = [[protocol.grid_job(member, setting) for member in members] for grid in grids for setting in grid]
    rows.append([protocol.yardstick_job(member) for member in members])
    first_round = _run_by_problem(rows, run)

    sides = []
    in_row_order = iter(first_round[job] for row in rows for job in row)
    for contender, grid in zip(contenders, grids, strict=True):
        reports = [[next(in_row_order) for _ in members] for _ in grid]
        counts = counts_of([report for row in reports for report in row], len(members))
        choice = choose(counts, suite.families, protocol.middle_of(grid))
        sides.append(Tuned(contender, grid, reports, counts, choice))
    yardstick = counts_of(list(in_row_order), len(members)).at(0)

    subject, *rivals = sides
    if subject.best.variant.kind != "kernel":
        return Measurement(suite, sides, yardstick, [], counts_of([], 1), list(first_round.values()))
    crossed_rows = [
        [_crossed_jobs(subject, rival, members, objects), _crossed_jobs(rival, subject, members, objects)]
        for rival in rivals
    ]
    theory_jobs = [protocol.theory_job(n, kernel.best.variant) for kernel in sides for n in protocol.THEORY_ORDERS]
    second_round = _run_by_problem([row for two_rows in crossed_rows for row in two_rows], run, theory_jobs)
    return Measurement(
        suite,
        sides,
        yardstick,
        crossed=[
            counts_of([second_round[job] for row in two_rows for job in row], len(members)) for two_rows in crossed_rows
        ],
        theory=counts_of([second_round[job] for job in theory_jobs], len(protocol.THEORY_ORDERS)),
        reports=[*first_round.values(), *second_round.values()],
    )


def _run_by_problem(rows: Sequence[Sequence[Words]], run: Run, others: Sequence[Words] = ()) -> Mapping[Words, Report]:
    """The jobs of one problem follow each other, so that it is built once."""
    jobs = [*others, *(job for column in zip(*rows, strict=True) for job in column)]
    return dict(zip(jobs, run(jobs), strict=True))


def _crossed_jobs(direction: Tuned, neighbourhood: Tuned, members: Sequence[Member], objects: Objects) -> list[Words]:
    """For each problem, the job with one kernel's direction and another's neighbourhood, each at its best setting."""
    jobs = []
    for member in members:
        placeholder = f"<object {len(objects)}>"
        algorithm = protocol.crossed_algorithm(neighbourhood.best, member.n)
        objects[placeholder] = plugin_object("algorithm", algorithm)
        kernel_words = [word for word in direction.best.variant.words if word.key != "step"]
        jobs.append(joined(member.words, kernel_words, [("algorithm", placeholder)]))
    return jobs
