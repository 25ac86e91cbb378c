import pytest

import framework as fw
from framework.experiment.config import Composer
from framework.experiment.job import prepare
from framework.experiment.overrides import parse

PRESET = "defaults:\n  - override /problem: maxcut\nkernel:\n  p: 2\ntau: ${theta}\n"


def settings(*words, folder=None):
    return prepare(Composer(folder).compose(parse(words))).settings


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "my conf, (é)" / "experiment").mkdir(parents=True)
    return tmp_path / "my conf, (é)"


def test_the_default_step_follows_the_problem_and_the_algorithm():
    assert settings()["step"] == "theory"
    assert settings("problem=maxcut")["step"] == "line_search"
    assert not {"step", "theta", "tau"} & set(settings("algorithm=predictor_corrector"))


def test_the_shipped_file_is_the_headline():
    assert settings("experiment=headline") == settings("kernel=trig", "kernel.p=4", "theta=0.5")


@pytest.mark.parametrize("header", ["", "# @package _global_\n", "\ufeff---\n# Größe\n"])
def test_the_command_line_overrides_a_users_file(folder, header):
    (folder / "experiment/mine.yaml").write_text(header + PRESET, "utf-8")
    found = settings("+experiment=mine", "theta=0.9", folder=folder)
    assert (found["problem"], found["step"], found["kernel.p"], found["tau"]) == ("maxcut", "line_search", 2, 0.9)
    assert settings("experiment=mine", "kernel=log", "~kernel.p", folder=folder)["kernel"] == "log"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# @package _global_\nthetta: 0.1\n", "Did you mean 'theta'"),
        ("# @package _global_\ntheta: [0.1\n", "mine.yaml"),
        ("# @package _global_\nkernel: log\n", "override /kernel"),
        ("# @package _global_\nhydra:\n  sweeper:\n    params:\n      theta: 0.1,0.2\n", "-m"),
        ("experiment: x\n", "tracking.experiment"),
    ],
)
def test_a_faulty_file_is_refused(folder, text, message):
    (folder / "experiment/mine.yaml").write_text(text)
    with pytest.raises(fw.InputError, match=message):
        settings("experiment=mine", folder=folder)
