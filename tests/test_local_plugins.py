"""The files in the working directory are run only for a caller who asks for a plugin that may be among them."""

from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import framework as fw
from framework.cli.main import main
from framework.cvxpy import KernelPath
from framework.settings.composition import Composer
from framework.settings.overrides import parse

PENTAGON = str(Path(__file__).parents[1] / "examples/pentagon.dat-s")
# It has the name of a built-in kernel in its text, but does not take it.
KERNEL = """
from dataclasses import dataclass
from pathlib import Path
import framework as fw

Path(__file__).with_name("has_run").touch()

@dataclass(frozen=True)
class Mine(fw.FormulaKernel):
    name = "mine"
    rival = "trig"
    psi_formula = "(t^2 - 1)/2 + 1/t - 1"

@fw.hookimpl
def framework_kernels():
    return [Mine]
"""


@dataclass(frozen=True)
class Half(fw.StepRule):
    name = "half"

    def length(self, line):
        return fw.make_step_rule("line_search").length(line) / 2


@pytest.fixture(autouse=True)
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path / 'mlflow.db'}")
    file = tmp_path / "plugins/kernels/mine.py"
    file.parent.mkdir(parents=True)
    file.write_text(KERNEL)
    return file


def has_run(file):
    return file.with_name("has_run").exists()


def solve_model():
    x = cp.Variable(2)
    cp.Problem(cp.Maximize(cp.sum(x)), [cp.norm(x) <= 1]).solve(solver=KernelPath())


def study_and_report():
    fw.study(kernel=["log", {"name": "trig", "p": 2}], algorithm="generic", step="line_search", problem="paper")
    fw.study(problem=fw.read(PENTAGON))
    fw.load_runs()
    fw.report("report")


def compare():
    Path("suite").mkdir()
    fw.write(fw.read(PENTAGON), "suite/pentagon.npz")
    fw.compare("log", against="trig", suite="suite", tracking="off", workers=1)


CALLS = {
    "solve": lambda: fw.solve(fw.make_problem("paper")),
    "names": lambda: fw.solve(fw.read(PENTAGON), algorithm="generic", kernel="log", step="backtracking"),
    "nearest": lambda: fw.nearest_correlation(2 * np.eye(3) - 1, kernel="log"),
    "edm": lambda: fw.nearest_edm([[0, 1, 9], [1, 0, 1], [9, 1, 0]], kernel="log"),
    "cvxpy": solve_model,
    "check": lambda: fw.check_kernel("log"),
    "audit": lambda: fw.Audit(fw.make_problem("paper"), "trig", "theory"),
    "objects": lambda: fw.study(problem=fw.read(PENTAGON), step=Half(), tracking="off"),
    "study": study_and_report,
    "compare": compare,
    "command": lambda: main(["solve", PENTAGON, "kernel=log"]),
    "file of settings": lambda: main(["experiment=headline", "--cfg", "job"]),
}


@pytest.mark.parametrize("call", CALLS)
def test_built_in_names_run_no_local_file(file, call):
    CALLS[call]()
    assert not has_run(file)


def test_a_local_name_runs_its_file(file):
    assert fw.solve(fw.make_problem("paper"), kernel="mine").status == "optimal"
    assert has_run(file)


def test_a_file_of_settings_may_choose_a_local_plugin():
    Path("mine.yaml").write_text("defaults:\n  - override /kernel: mine\n")
    assert Composer().compose(parse(["experiment=mine.yaml"]))["kernel"]["name"] == "mine"


@pytest.mark.parametrize("claim", ['name = "trig"', "name: ClassVar[str] = 'trig'"])
def test_a_file_that_takes_a_built_in_name_is_refused_without_being_run(file, claim):
    file.write_text(KERNEL.replace('name = "mine"', claim))
    with pytest.raises(fw.InputError, match=r"More than one kernel is named 'trig'.*Mine in .*mine.py \(local\)"):
        fw.solve(fw.make_problem("paper"))
    assert not has_run(file)


def test_a_file_that_cannot_be_parsed_takes_no_name(file):
    file.write_text(KERNEL + "def (:")
    assert fw.make_kernel("trig").p == 1
