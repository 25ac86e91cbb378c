"""What a command or `fw.study` asks for, as the words of each job and a launcher; and carrying that out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

from framework.model.errors import InputError
from framework.settings.composition import Composer
from framework.settings.grid import Words, jobs_of
from framework.settings.job import checked
from framework.settings.keys import Config, is_hydra, require_known
from framework.settings.overrides import Override
from framework.settings.variation import representatives, varied_keys
from framework.studies.execution import Report
from framework.studies.session import Session
from framework.studies.sweep import Reports, Watch, run_jobs, solve_here

if TYPE_CHECKING:
    from framework.studies.launchers import Launcher


@dataclass(frozen=True)
class Plan:
    """What is to be run, and where."""

    jobs: Sequence[Words]
    composer: Composer
    launcher: "Launcher | None"  # None runs the jobs in this process
    is_sweep: bool  # False for a single experiment, which is solved even if it is stored
    counts_only: bool = False  # whether only the algorithm's counts are wanted, with no test and no refinement

    @cached_property
    def sample(self) -> dict[int, Config | Report]:
        """The few jobs that stand for all, by their positions: each one's configuration, or the report refusing it."""
        return {number: self._composed(number) for number in representatives(self.jobs)}

    def configs(self) -> Iterator[tuple[int, Config | Report]]:
        """Each job's position and configuration, which is composed when its turn comes.

        The jobs of the sample whose settings are wrong come first, so that a mistake shows before anything is solved.
        """
        varied = varied_keys([config for config in self.sample.values() if not isinstance(config, Report)])
        mistakes = {number: _mistake(config) for number, config in self.sample.items()}
        yield from ((number, report) for number, report in mistakes.items() if report is not None)
        for number in range(len(self.jobs)):
            if mistakes.get(number) is None:
                config = self._composed(number)
                if not isinstance(config, Report):
                    config = config | {"varied": varied, "counts_only": self.counts_only}
                yield number, config

    def run(self, session: Session, watch: Watch, note: Callable[[str], None]) -> Reports:
        """Yield each job's position and report. `watch` sees the solves in this process, `note` a launcher's news."""
        if self.launcher is None:
            return run_jobs(self.configs(), session, partial(solve_here, session=session, watch=watch))
        return run_jobs(
            self.configs(), session, partial(self.launcher.solve, session=session, jobs=len(self.jobs), note=note)
        )

    def _composed(self, number: int) -> Config | Report:
        try:
            return self.composer.compose(self.jobs[number])
        except InputError as error:
            return Report(error=str(error), refused=True)


def plan_of(overrides: Sequence[Override], composer: Composer, multirun: bool = False, sweep: object = None) -> Plan:
    """The plan that some words ask for. `sweep` is a grid that stands in no file."""
    for override in overrides:
        require_known(override.key)
    job_words = [word for word in overrides if not is_hydra(word.key)]
    hydra_words = [word for word in overrides if is_hydra(word.key)]
    sweep_jobs = jobs_of(job_words, composer, multirun, sweep)
    jobs = sweep_jobs or [tuple(job_words)]
    launcher = None
    if hydra_words or "experiment" in dict(job_words):  # a file of settings may name a launcher too
        from framework.studies.launchers import choose_launcher  # late, as a single experiment should start quickly

        launcher = choose_launcher(jobs, hydra_words, composer)
    return Plan(jobs, composer, launcher, is_sweep=sweep_jobs is not None or launcher is not None)


def _mistake(config: Config | Report) -> Report | None:
    """The report that refuses a job for its settings, or None if they pass."""
    if isinstance(config, Report):
        return config
    try:
        checked(config)
    except InputError as error:
        return Report(error=str(error), refused=True)
    except (Exception, SystemExit):
        return None  # a plugin's own crash is reported when its turn comes
    return None
