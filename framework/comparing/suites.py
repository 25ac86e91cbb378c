"""The problems of a comparison: a shipped suite, or the files of a folder."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from framework.model.errors import InputError
from framework.registry.folders import bundled
from framework.settings.composition import Composer
from framework.settings.families import family_of, published_name
from framework.settings.grid import Words, jobs_of
from framework.settings.job import prepare
from framework.settings.overrides import Override, as_text, retype
from framework.settings.problem_files import PATH_KEY, problem_files

_SHIPPED = ("builtin", "public")


class Member(NamedTuple):
    """One problem of a suite. `n` is the order that the algorithm sees."""

    words: Words
    label: str
    family: str
    n: int


@dataclass(frozen=True)
class Suite:
    """Problems with different data. `repeats` names those that were left out, as each has the data of another."""

    name: str
    members: Sequence[Member]
    repeats: Sequence[str]

    @property
    def families(self) -> list[str]:
        """The family of each problem."""
        return [member.family for member in self.members]


def load_suite(suite: str | os.PathLike[str], composer: Composer) -> Suite:
    """Load `builtin`, `public` or a folder, and build each problem, so that a bad file is refused before any solve."""
    if not isinstance(suite, str | os.PathLike):
        raise InputError(f"suite must be builtin, public or a folder; got {suite!r}.")
    is_shipped = suite in _SHIPPED
    listed = _shipped(str(suite), composer) if is_shipped else _in_folder(os.fspath(suite))
    members: dict[str, Member] = {}
    repeats = []
    for (family, words), label in zip(listed, _labels([words for _, words in listed]), strict=True):
        job = prepare(composer.compose((*words, Override("start", "embedded"))))
        data = job.problem.without_start().fingerprint()
        if data in members:
            repeats.append(label)
        else:
            members[data] = Member(words, label, family, job.n)
    name = str(suite) if is_shipped else Path(suite).expanduser().resolve().name
    return Suite(name, list(members.values()), repeats)


def _shipped(name: str, composer: Composer) -> list[tuple[str, Words]]:
    families: dict[str, Any] = yaml.safe_load((bundled("conf") / "suites" / f"{name}.yaml").read_text("utf-8"))
    return [
        (str(family), words)
        for family, problems in families.items()
        for words in jobs_of([], composer, True, {"problem": problems}) or ()
    ]


def _in_folder(folder: str) -> list[tuple[str, Words]]:
    files = problem_files(folder)
    if not files:
        raise InputError(f"The suite '{folder}' has no problem file. Give builtin, public, or a folder of such files.")
    problems = [(Override("problem", "file"), Override(PATH_KEY, retype(file))) for file in files]
    return [(family_of(words), words) for words in problems]


def _labels(problems: Sequence[Words]) -> list[str]:
    """A file goes by its published name, and a generator by the parameters that tell its problems apart."""
    names = [published_name(words) or as_text(dict(words)["problem"] or "") for words in problems]
    labels = []
    for name, words in zip(names, problems, strict=True):
        namesakes = [other for other_name, other in zip(names, problems, strict=True) if other_name == name]
        differing = [word for word in words if any(word not in other for other in namesakes)]
        labels.append(" ".join([name, *map(_spelled, differing)]))
    return labels


def _spelled(word: Override) -> str:
    text = as_text(word.text or "")
    return f"({Path(text).name})" if word.key == PATH_KEY else f"{word.key.removeprefix('problem.')}={text}"
