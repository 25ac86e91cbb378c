"""The stores of earlier versions are read, reported and resumed. The README beside each archive says what it holds."""

import json
from pathlib import Path

import numpy as np
import pytest

import framework as fw
from framework.settings import identity
from framework.solver.options import REVISION
from framework.tracking.store import open_store
from tests.tracking.release import unpack

LATER = "commit_507c89b"
COMMANDS = {
    "release_0_1": ("-m", "kernel=mine,trig", "theta=0.5,0.9", "step=line_search", "--json"),
    LATER: ("experiment=small.yaml", "--json"),
    "commit_8eea617": ("experiment=small.yaml", "--json"),
}
REVISIONS = {"release_0_1": 1, LATER: 3, "commit_8eea617": 4}


def job_of(record):
    """What tells the jobs apart, as a launcher prints them in the order in which they end."""
    return [record["settings"][key] for key in ("problem", "kernel", "theta")]


@pytest.fixture
def printed(version, workdir, monkeypatch):
    """What the version printed as it stored its runs. Its store is the working directory."""
    folder = unpack(workdir, version)
    monkeypatch.chdir(folder / "store")
    return [json.loads(line) for line in (folder / "printed.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("version", COMMANDS)
@pytest.mark.sampled(every=3)
def test_it_opens_whole_and_is_reported(cli, printed, version):
    frame = fw.load_runs().set_index("run_id")
    client = open_store().client
    assert len(frame) == len(printed) == 4
    for record in printed:
        row = frame.loc[record["run_id"]]
        assert row["revision"] == REVISIONS[version]
        for key in ("status", "newton_steps", "outer_iterations", "seconds", "objective"):
            assert row[key] == record[key]
        for key in record["settings"].keys() & {"problem", "kernel", "kernel.q", "theta", "tau"}:
            assert row[key] == record["settings"][key]
        assert len(client.list_artifacts(record["run_id"])) == 5
        points = client.get_metric_history(record["run_id"], "psi")
        assert len(points) == 1 + record["newton_steps"] + record["outer_iterations"]
    (summary,) = cli("report", "-o", "out", "--json").records
    assert (summary["jobs"], summary["failed"]) == (4, 0)
    assert "mine" in Path("out/index.html").read_text("utf-8")


@pytest.mark.parametrize("version", COMMANDS)
@pytest.mark.sampled(every=3)
def test_its_jobs_are_solved_anew_beside_the_old_runs_and_then_skipped(cli, printed, version):
    first = cli(*COMMANDS[version]).records
    assert [record["skipped"] for record in first] == [False] * 4
    for old, new in zip(sorted(printed, key=job_of), sorted(first, key=job_of), strict=True):
        assert new["objective"] == pytest.approx(old["objective"], abs=1e-6)  # both are within 100·eps of the optimum
    second = cli(*COMMANDS[version]).records
    assert [(record["skipped"], record["run_id"]) for record in second] == [(True, new["run_id"]) for new in first]
    assert fw.load_runs()["revision"].tolist() == [REVISIONS[version]] * 4 + [REVISION] * 4


@pytest.mark.parametrize("version", [LATER])
def test_todays_keys_under_the_old_revision_are_the_stored_ones(cli, printed, version, monkeypatch):
    """The hash of a built-in plugin that was edited since is put back, so that all else in the key is compared."""
    stored = [open_store().client.get_run(record["run_id"]).data.tags for record in printed]
    hashes = {}
    for record, tags in zip(printed, stored, strict=True):
        for kind in ("problem", "algorithm", "kernel", "step"):
            hashes[kind, record["settings"][kind]] = tags[f"source_hash.{kind}"]
    todays_hashes = identity.source_hashes

    def old_hashes(entries):
        built_in = [entry for entry in entries if entry.origin == "built-in"]
        old = {f"source_hash.{entry.kind}": hashes[entry.kind, entry.name] for entry in built_in}
        return todays_hashes(entries) | old

    monkeypatch.setattr(identity, "source_hashes", old_hashes)
    monkeypatch.setattr(identity, "REVISION", REVISIONS[version])
    records = cli(*COMMANDS[version]).records
    assert [(record["skipped"], record["run_id"]) for record in records] == [(True, old["run_id"]) for old in printed]
    assert [tags["given.tau"] for tags in stored] == ["2*n"] * 4


@pytest.mark.parametrize("version", [LATER])
def test_its_files_of_second_order_cones_hold_what_is_written_today(cli, printed):
    fw.write(fw.read("cones.npz"), "again.npz")
    assert cli("solve", "cones.npz", "-q", "-o", "solution.npz").code == 0
    for old_file, new_file in [("cones.npz", "again.npz"), ("../solution.npz", "solution.npz")]:
        with np.load(old_file) as old, np.load(new_file) as new:
            assert old["format_version"] == 2 and old["block_kinds"].tolist() == ["second_order"] * 2
            for key, value in old.items():
                if value.dtype.kind == "f":
                    assert new[key] == pytest.approx(value, abs=1e-6), key  # both are within 100·eps of the optimum
                else:
                    assert np.array_equal(new[key], value), key
