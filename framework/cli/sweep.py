"""What a sweep prints: a line for each job, the overall progress, and the tally."""

from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass, field

from tqdm import tqdm

from framework.bar import jobs_bar
from framework.cli import summary
from framework.cli.progress import Progress
from framework.cli.terminal import ANSWER, BAD_INPUT, NO_ANSWER, Terminal
from framework.model.result import Status
from framework.settings.job import Job
from framework.settings.problem_ids import fetch_problems
from framework.studies.execution import Report
from framework.studies.plan import Plan
from framework.studies.session import Session


def run_sweep(plan: Plan, session: Session, terminal: Terminal) -> int:
    """Run every job, whatever became of the others, and return the worst status."""
    fetch_problems(config for config in plan.sample.values() if not isinstance(config, Report))
    jobs = plan.jobs
    shared = set(jobs[0]).intersection(*jobs)

    def label(number: int) -> str:
        return " ".join(str(word) for word in jobs[number] if word not in shared)

    def watch(number: int, job: Job) -> Progress:
        return Progress(terminal, job.n, job.options.eps, label(number), given=job.starts == ("given",))

    def note(text: str) -> None:
        with tqdm.external_write_mode(terminal.err):
            terminal.note(text)

    width = max(len(label(number)) for number in plan.sample)
    tally = _Tally(len(jobs))
    bar = jobs_bar(len(jobs), terminal.err, shown=terminal.err.isatty())
    with suppress(KeyboardInterrupt), bar, closing(plan.run(session, watch, note)) as reports:
        for number, report in reports:
            tally.add(report)
            count = f"[{tally.done:>{len(str(len(jobs)))}}/{len(jobs)}]"
            with tqdm.external_write_mode(terminal.err):
                _print(report, f"{count} {label(number):<{width}}", terminal)
            bar.update()
    terminal.show(str(tally))
    if tally.done < len(jobs) or tally.was_interrupted:
        terminal.note("The sweep stopped short. The same command resumes from the runs that are stored.")
        return max(tally.worst, NO_ANSWER)
    return tally.worst


@dataclass
class _Tally:
    """What the reports so far add up to. `worst` is an exit status."""

    total: int
    endings: Counter[str] = field(default_factory=Counter)
    advice: dict[str, None] = field(default_factory=dict)
    skipped: int = 0
    worst: int = ANSWER
    was_interrupted: bool = False

    @property
    def done(self) -> int:
        """The number of jobs that have a report."""
        return self.endings.total()

    def add(self, report: Report) -> None:
        """Count one more report."""
        self.endings[_ending(report)] += 1
        self.worst = max(self.worst, _status(report))
        self.was_interrupted |= report.interrupted
        if report.data is not None:
            self.skipped += report.data["skipped"]
            self.advice |= dict.fromkeys(summary.advice(report.data))

    def __str__(self) -> str:
        endings = self.endings + Counter({"not done": self.total - self.done})
        counts = ", ".join(f"{count} {name}" for name, count in endings.items())
        noun = "job" if self.total == 1 else "jobs"
        lines = [f"\n{self.total} {noun}: {counts}."]
        if self.skipped:
            lines.append(f"Skipped {self.skipped} that had a result already; rerun=true solves stored jobs again.")
        return "\n".join([*lines, *self.advice])


def _print(report: Report, label: str, terminal: Terminal) -> None:
    if report.warning:
        terminal.warn(report.warning)
    if report.data is None:
        terminal.error(f"{label.rstrip()}: {report.error}")
    else:
        terminal.emit(report.data)
        terminal.show(f"{label}  {summary.one_line(report.data)}")


def _ending(report: Report) -> str:
    if report.data is not None:
        return str(report.data["status"])
    if report.refused:
        return "refused"
    return Status.INTERRUPTED if report.interrupted else "crashed"


def _status(report: Report) -> int:
    if report.data is None:
        return BAD_INPUT if report.refused else NO_ANSWER
    return ANSWER if Status(report.data["status"]).is_answer and not report.interrupted else NO_ANSWER
