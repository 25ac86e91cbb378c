import csv
import re
from collections import Counter
from pathlib import Path

import pytest

import framework as fw
from framework import registry
from framework.settings.composition import Composer
from framework.settings.grid import jobs_of
from framework.settings.job import prepare
from framework.settings.overrides import parse

STUDY = """
eps: 1e-6
sweep:
  kernel:
    - log
    - {name: trig, p: [1, 4]}
    - {name: self_regular, q: 3}
  step: [fixed, line_search]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_EXPERIMENT_NAME", raising=False)
    (tmp_path / "conf/experiment").mkdir(parents=True)
    (tmp_path / "conf/experiment/mine.yaml").write_text(STUDY)
    return tmp_path / "conf"


def jobs(*words, folder=None, multirun=False):
    return [dict(job) for job in jobs_of(parse(words), Composer(folder), multirun)]


def configs(*words, folder=None):
    composer = Composer(folder)
    return [composer.compose(job) for job in jobs_of(parse(words), composer, False)]


def study(folder, text, *words):
    (folder / "other.yaml").write_text(text, "utf-8")
    return jobs(f"experiment={folder / 'other.yaml'}", *words)


@pytest.mark.parametrize(
    ("words", "kernels", "steps"),
    [
        ("", ["log", "trig p=1", "trig p=4", "self_regular q=3"], ["fixed", "line_search"]),
        ("kernel=trig step=fixed", ["trig p=1", "trig p=4"], ["fixed"]),
        ("kernel.p=4.0 kernel=trig,log", ["log", "trig p=4"], ["fixed", "line_search"]),
        ("kernel=trig kernel.p=2,4 step=boundary", ["trig p=2", "trig p=4"], ["boundary"]),
        ("kernel=tan,self_regular", ["tan", "self_regular q=3"], ["fixed", "line_search"]),
        ("kernel.q=5 ~step", ["log", "trig p=1", "trig p=4", "self_regular q=5"], ["theory"]),
        ("kernel=trig ~kernel.p step=glob(b*)", ["trig"], ["backtracking", "boundary"]),
    ],
)
def test_the_command_line_narrows_or_overrides_a_study(folder, words, kernels, steps):
    found = configs("experiment=mine", *words.split(), folder=folder)
    names = [" ".join(f"{k}={v}" for k, v in config["kernel"].items()).removeprefix("name=") for config in found]
    pairs = [(name, config["step"]["name"]) for name, config in zip(names, found, strict=True)]
    assert sorted(pairs) == sorted((kernel, step) for kernel in kernels for step in steps)
    assert {config["eps"] for config in found} == {1e-6}


def test_a_study_is_stored_under_its_own_name(folder, monkeypatch):
    def name(*words):
        return configs(*words, "kernel=log", "step=fixed", folder=folder)[0]["tracking"]["experiment"]

    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "other")
    (folder / "größe, (1).YML").write_bytes(STUDY.replace("\n", "\r\n").encode("utf-16"))
    assert name("experiment=mine") == name("experiment=conf/experiment/mine.yaml") == "mine"
    assert name("experiment=conf/größe, (1).YML") == "größe, (1)"
    assert name("experiment=mine", "tracking.experiment=given") == "given"
    assert Composer().compose([])["tracking"]["experiment"] == "other"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"])
def test_a_study_is_read_in_any_encoding(folder, encoding):
    (folder / "mine.yaml").write_text("tracking: {experiment: Größe}\n" + STUDY, encoding)
    assert configs("experiment=conf/mine.yaml")[0]["tracking"]["experiment"] == "Größe"


def test_a_users_study_wins_over_a_shipped_one_of_its_name(folder):
    (folder / "experiment/growth.yaml").write_text(STUDY)
    assert len(jobs("experiment=growth", folder=folder)) == 8


def test_sizes_seeds_and_formulas(folder):
    text = """
sweep:
  problem:
    - {name: [random, planted], n: [4, 8], seed: "range(1,3)"}
  kernel:
    name: formula
    psi: ["(t**2-1)/2 - log(t)", "max(t,1)"]
"""
    found = study(folder, text)
    assert len({tuple(job.values()) for job in found}) == len(found) == 16
    assert {job["problem.seed"] for job in found} == {"1", "2"}
    assert {job["kernel.psi"] for job in found} == {"(t**2-1)/2 - log(t)", "max(t,1)"}


def test_a_folder_or_a_pattern_stands_for_its_files(folder):
    data = folder.parent / "my [data]"
    (data / "deep").mkdir(parents=True)
    for name in ("b,c.dat-s", "a.DAT-S.gz", "README.md", "deep/d.dat-s", ".hidden.dat-s"):
        (data / name).touch()

    def paths(found):
        return [job["problem.path"].removeprefix("my [data]/") for job in found]

    assert paths(study(folder, "sweep: {problem: {name: file, path: 'my [data]'}}")) == ["a.DAT-S.gz", "b,c.dat-s"]
    assert paths(jobs("problem=file", "problem.path=my*/**/*.dat-s", multirun=True)) == ["b,c.dat-s", "deep/d.dat-s"]
    moved = study(folder, "sweep: {problem: {name: file, path: gone/}}", "problem.path=my*/deep/*")
    assert paths(moved) == ["deep/d.dat-s"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sweep:", "must map settings"),
        ("sweep: [log]", "must map settings"),
        ("sweep: {theta: []}", "theta has no values"),
        ("sweep: {kernels: [log]}", "Did you mean 'kernel'"),
        ("sweep: {kernel: [lgo]}", "Did you mean 'log'"),
        ("sweep: {kernel: [{name: trig, q: 2}]}", "parameter of kernel=trig: 'q'"),
        ("sweep: {kernel: [{trig: {p: 2}}]}", "has no name"),
        ("sweep:\n  problem: {name: random, seed: range(0,3)}", "quote a value"),
        ("sweep: {problem: {name: file, path: gone/*.dat-s}}", "names no problem file"),
        ("sweep: {rerun: [true, false]}", "out of `sweep`"),
        ("sweep: {theta: 0.1}\nsweep: {theta: 0.2}", "duplicate key"),
        ("theta: [0.1, 0.5]", "under `sweep:`"),
        ("- 1", "holds a list"),
        ("# nothing", "is empty"),
    ],
)
def test_a_faulty_study_is_refused_whole(folder, text, message):
    with pytest.raises(fw.InputError, match=message):
        study(folder, text)


@pytest.mark.slow
def test_the_study_in_the_manual_is_real(folder):
    manual = (Path(__file__).parents[2] / "docs/studies.md").read_text("utf-8")
    Path("manual.yaml").write_text(re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1], "utf-8")
    Path("problems").mkdir()
    Path("problems/a.dat-s").write_text("1\n1\n1\n2.0\n0 1 1 1 3.0\n1 1 1 1 1.0\n")
    assert len(jobs("experiment=manual.yaml")) == 7 * 4 * 2 * 2
    (config,) = configs("experiment=manual.yaml", "problem=file", "kernel=formula", "step=fixed", "theta=small")
    assert {"problem.path": "problems/a.dat-s", "step.alpha": 0.1, "eps": 1e-6}.items() <= prepare(config).given.items()
    listed = re.findall(r"^\| `(\w+)` \| (\d+) \|", manual, re.MULTILINE)
    assert listed
    for name, count in listed:
        assert len(jobs(f"experiment={name}")) == int(count)


def test_the_paper_grid_has_every_printed_cell_under_each_rule(data):
    rows = list(csv.DictReader((data / "paper/printed_tables.csv").read_text().splitlines()))
    printed = {(row["kernel"], row["p"], theta): 3 for row in rows for theta in list(row)[3:]}
    found = Counter((job["kernel"], job.get("kernel.p", ""), job["theta"]) for job in jobs("experiment=paper_grid"))
    assert found == printed


def test_kernels_steps_has_every_built_in_kernel_but_those_from_a_typed_formula():
    built_in = {name for name, entry in registry.plugins("kernel").items() if entry.origin == "built-in"}
    assert {job["kernel"] for job in jobs("experiment=kernels_steps")} == built_in - {"formula", "aet"}


def test_growth_has_both_updates_and_a_value_selects_its_grid():
    assert {(job["theta"], job.get("tau")) for job in jobs("experiment=growth")} == {("0.5", None), ("small", "1")}
    assert {job["tau"] for job in jobs("experiment=growth", "theta=small")} == {"1"}
