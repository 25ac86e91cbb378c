"""The tables of a report."""

import math
from collections.abc import Mapping, Sequence

from framework.reports.comparison import SHIFT, TIME_SHIFT, Comparison, Estimate, Standing, compare, costs, standings
from framework.reports.document import ABSENT, Cell, Column, Table, counted, in_seconds, text_column, words
from framework.reports.growth import Growth
from framework.reports.naming import natural, printable
from framework.reports.trials import Trial

_MEAN_FIELDS = ("steps", "low", "high", "failed")
_KERNEL = text_column("Kernel")
_OPEN_ROWS = 12  # a longer list is folded
_EXAMPLES = 3
_ABOVE = "†"
_COVERED = ("theory", "theory_max")  # the step rules whose steps the bound counts


def case_name(problem: str, theta: str) -> str:
    """Such as `afiro, θ=0.5`. `theta` is empty for an algorithm without one."""
    return f"{problem}, θ={theta}" if theta else problem


def overview(name: str, rankings: Mapping[str, Sequence[Standing]]) -> Table:
    """Each kernel's rank and mean, with a column for each rule."""
    places = [{place.kernel: place for place in ranking} for ranking in rankings.values()]
    rows = []
    for kernel in sorted({kernel for column in places for kernel in column}, key=natural):
        cells = [words(kernel)]
        for column in places:
            place = column.get(kernel)
            if place is None:
                cells.append(Cell(ABSENT, (None,) * 5))
                continue
            mean = _mean(place, with_interval=False)
            known = math.isfinite(place.mean.value)
            text = f"{place.rank} ({mean.text})" if known else mean.text
            cells.append(Cell(text, (place.rank if known else None, *mean.data), mean.best))
        rows.append(cells)
    columns = [Column(rule, tuple(f"{rule}: {field}" for field in ("rank", *_MEAN_FIELDS))) for rule in rankings]
    caption = "The rank, and in brackets the mean of Newton steps. Each column has its own common cases."
    return Table(name, "Ranking under each step rule", caption, [_KERNEL, *columns], rows)


def ranking(name: str, title: str, comparison: Comparison, places: Sequence[Standing]) -> Table:
    """The kernels of one section in order of rank, with their means and their other costs."""
    outer = costs(comparison, "outer_iterations", SHIFT)
    seconds = costs(comparison, "seconds", TIME_SHIFT)
    rows = []
    for place in places:
        ratio = place.mean.value / places[0].mean.value if places[0].mean.value > 0 else math.nan
        rows.append(
            [
                words(place.kernel),
                words(place.rank) if math.isfinite(place.mean.value) else Cell(ABSENT, (None,)),
                words(place.failures),
                Cell(_interval(place.mean), place.mean, place.rank == 1 and math.isfinite(place.mean.value)),
                Cell(f"{ratio:.2f}" if math.isfinite(ratio) else ABSENT, (ratio,)),
                words(place.fewest),
                Cell({None: ABSENT, True: "yes", False: "not clearly"}[place.behind], (place.behind,)),
                Cell(_interval(Estimate(outer[place.kernel])), (outer[place.kernel],)),
                Cell(in_seconds(seconds[place.kernel]), (seconds[place.kernel],)),
            ]
        )
    columns = [
        _KERNEL,
        Column("Rank", ("rank",)),
        Column("Failed", ("failed",)),
        Column("Newton steps", _MEAN_FIELDS[:3]),
        Column("Ratio", ("ratio",)),
        Column("Fewest on", ("fewest",)),
        Column("Behind", ("behind",)),
        Column("Outer", ("outer",)),
        Column("Seconds", ("seconds",)),
    ]
    caption = (
        f"On {counted(len(comparison.cases), 'common case')}, with {comparison.cases[0].conditions}. Ratio: to the "
        "mean of the first. Fewest on: the cases on which no kernel took fewer steps. Behind: whether the paired "
        "interval over seeds puts its mean behind that of the first. Outer iterations and seconds: geometric means "
        f"over the {counted(int(comparison.solved.all(axis=0).sum()), 'case')} that every kernel solved."
    )
    return Table(name, title, caption, columns, rows)


def counts(name: str, title: str, groups: Mapping[str, Sequence[Trial]], *, folded: bool = False) -> Table:
    """Kernels down and groups of cases across, which for θ is the layout of the paper's Tables 2 and 3."""
    kernels = sorted({trial.kernel for group in groups.values() for trial in group}, key=natural)
    rows = [[words(kernel)] for kernel in kernels]
    columns = [_KERNEL]
    sizes = set()
    for heading, group in groups.items():
        comparison = compare(group)
        sizes.add(len(comparison.cases))
        places = {place.kernel: place for place in standings(comparison)}
        columns.append(Column(heading, tuple(f"{heading}: {field}" for field in _MEAN_FIELDS)))
        for kernel, row in zip(kernels, rows, strict=True):
            place = places.get(kernel)
            row.append(_mean(place, cases=len(comparison.cases)) if place else Cell(ABSENT, (None,) * 4))
    spread = f"{min(sizes)} to {max(sizes)}" if len(sizes) > 1 else max(sizes)
    caption = "Newton steps" if sizes == {1} else f"Means of Newton steps over the {spread} common cases of a column"
    caption += f", with {next(iter(groups.values()))[0].conditions}. The best is bold."
    if any(cell.text == ABSENT for row in rows for cell in row):
        caption += " A dash: not run, or on too few of the cases."
    return Table(name, title, caption, columns, rows, folded)


def exponents(name: str, title: str, sample: Trial, fits: Mapping[str, Sequence[Growth]]) -> Table:
    """The fitted growth in n beside the bound's, for each θ. `sample` is any of the trials, for their conditions."""
    by_theta = [{fit.kernel: fit for fit in column} for column in fits.values()]
    rows = []
    for kernel in sorted({kernel for column in by_theta for kernel in column}, key=natural):
        row = [words(kernel)]
        for column in by_theta:
            row += _growth(column.get(kernel) or Growth(kernel, Estimate(math.nan), None, 0, {}))
        rows.append(row)
    columns = [_KERNEL]
    for heading in fits:
        fields = tuple(f"{heading}: {field}" for field in ("exponent", *_MEAN_FIELDS[1:]))
        columns += [
            Column(f"{heading}: fitted", fields),
            Column("bound, n → ∞", (f"{heading}: bound", f"{heading}: log power"), follows=True),
            Column("steps / bound", (f"{heading}: share of bound",), follows=True),
        ]
    sizes = " or ".join(dict.fromkeys(", ".join(map(str, column[0].sizes)) for column in fits.values()))
    caption = (
        f"The exponent a of a least-squares fit of c·n^a·ln(n/ε) to the Newton steps at n = {sizes}, "
        f"with {sample.conditions}. Bound: the exponent of the worst case for the theory's step, which holds only as "
        "n → ∞. Steps / bound: the largest share that a run took of the explicit bound at its own n."
    )
    if any(cell.text.endswith(_ABOVE) for row in rows for cell in row[1:]):
        caption += (
            f" {_ABOVE} Steeper at these sizes than the bound is in the limit. That is no violation: the bound limits "
            "the counts, not their slope, and they lie below it while steps / bound is under 100%."
        )
    if sample.run.params.get("step") not in _COVERED:
        caption += " The bound does not cover this method's steps, and is there for comparison."
    return Table(name, title, caption, columns, rows)


def _growth(fit: Growth) -> list[Cell]:
    text = f"{fit.failures} failed" if fit.failures else _interval(fit.exponent, digits=2)
    fitted = Cell(text, (*fit.exponent, fit.failures))
    if fit.bound is None:
        return [fitted, Cell(ABSENT, (None, None)), Cell(ABSENT, (None,))]
    exponent = fit.bound.order.exponent
    log_power = fit.bound.order.log_power
    share = fit.bound.share
    if exponent is not None and round(fit.exponent.value, 2) > round(exponent, 2):
        fitted = fitted._replace(text=f"{text} {_ABOVE}")
    order = "undecided" if exponent is None else f"{exponent:.2f}{_logarithm_text(log_power)}"
    decimals = 0 if share >= 0.1 else 2
    percent = ABSENT if math.isnan(share) else f"{100 * share:.{decimals}f}%"
    return [fitted, Cell(order, (exponent, log_power)), Cell(percent, (share,))]


def _logarithm_text(power: float | None) -> str:
    """What follows a bound's exponent, for its power of log n."""
    if power is None:
        return ", log n undecided"
    if power == 0:
        return ""
    if power == 1:
        return " with log n"
    return f" with (log n)^{power:.3g}"


def missing(name: str, title: str, comparison: Comparison) -> Table:
    """The cases that each kernel lacks, and whether it is ranked all the same."""
    rows = [
        [
            words(kernel),
            words(len(cases)),
            words("yes" if kernel in comparison.kernels else "no"),
            Cell(
                "; ".join(case_name(*case) for case in cases[:_EXAMPLES]) + ("; …" if len(cases) > _EXAMPLES else ""),
                ("; ".join(case_name(*case) for case in cases),),
            ),
        ]
        for kernel, cases in comparison.missing.items()
    ]
    columns = [_KERNEL, Column("Missing", ("missing",)), text_column("Ranked"), text_column("Cases")]
    return Table(name, title, "Cases that some other kernel ran.", columns, rows, len(rows) > _OPEN_ROWS)


def failures(name: str, trials: Sequence[Trial]) -> Table:
    """A row for each of these trials, which have no answer."""
    rows = [
        [
            *map(words, (trial.kernel, trial.rule, case_name(*trial.case))),
            words(printable(trial.run.own_status)),
            words(trial.steps) if "newton_steps" in trial.run.metrics else Cell(ABSENT, (None,)),
        ]
        for trial in sorted(trials, key=lambda trial: natural(f"{trial.rule} {trial.kernel} {trial.case}"))
    ]
    columns = [*map(text_column, ("Kernel", "Step rule", "Case", "Status")), Column("Steps", ("steps",))]
    caption = "Every job that the algorithm did not solve. The status running means killed outright, or not yet ended."
    return Table(name, f"Failures ({len(rows)})", caption, columns, rows, len(rows) > _OPEN_ROWS)


def names(name: str, whole: Mapping[str, str]) -> Table:
    """The names that were cut. `whole` has the full name under each short one."""
    rows = [[words(short), words(text)] for short, text in whole.items()]
    columns = [text_column("Name"), text_column("In full")]
    return Table(name, "Long names", "Names that were cut to fit.", columns, rows, len(rows) > _OPEN_ROWS)


def _mean(place: Standing, with_interval: bool = True, cases: int | None = None) -> Cell:
    if place.failures == cases or math.isnan(place.mean.value):
        return Cell("failed", (None, None, None, place.failures))
    text = _interval(place.mean if with_interval else Estimate(place.mean.value))
    if place.failures:
        text += f", {place.failures} failed"
    return Cell(text, (*place.mean, place.failures), best=place.rank == 1)


def _interval(estimate: Estimate, digits: int | None = None) -> str:
    if math.isnan(estimate.value):
        return ABSENT
    if digits is None:
        is_count = math.isnan(estimate.low) and math.isclose(estimate.value, round(estimate.value), abs_tol=1e-9)
        digits = 0 if is_count or estimate.value >= 1000 else 1
    value, low, high = (f"{x:z.{digits}f}" for x in estimate)
    return value if math.isnan(estimate.low) else f"{value} [{low}, {high}]"
