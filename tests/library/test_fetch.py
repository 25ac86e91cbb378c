import base64
import io
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import framework as fw
from framework.library import download
from framework.library.host import chosen_host
from tests.library.mirror import OWN_FILES, sdpa


def files_in(folder):
    return sorted(file for file in folder.rglob("*") if file.is_file())


def test_a_file_is_downloaded_once_and_outlives_the_mirror(mirror, cache):
    assert fw.solve(fw.make_problem("library", id="OWN/Packed")).objective == pytest.approx(10)
    assert fw.library.fetch("own/packed") == cache / "own/packed.dat-s.gz"
    assert mirror.asked == ["/someone/problems/abc123/data/packed.dat-s.gz"]
    mirror.refuse()
    assert files_in(cache) == [fw.library.fetch("own/packed")]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("cut off", "cut off"),
        ("cut off unannounced", "cut off"),
        ("altered", "SHA-256 differs"),
        ("longer", "SHA-256 differs"),
        ("missing", "status 404"),
        ("silent", "sent nothing for 0.2 seconds"),
        ("stalled", "sent nothing for 0.2 seconds"),
        ("refused", "could not be reached"),
    ],
)
def test_a_failed_download_names_the_file_and_the_ways_out_and_leaves_nothing(mirror, cache, monkeypatch, fault, cause):
    mirror.fault = fault
    if fault == "refused":
        mirror.refuse()
    if fault in ("silent", "stalled"):
        monkeypatch.setattr(download, "TIMEOUT_SECONDS", 0.2)
    with pytest.raises(fw.InputError, match=rf"Tiny1\.dat-s: .*{cause}.*KERNELPATH_MIRROR.*KERNELPATH_DATA"):
        fw.library.fetch("own/tiny1")
    assert files_in(cache) == []


def test_with_the_mirror_off_only_files_at_hand_are_used(mirror, cache, cli, monkeypatch):
    monkeypatch.setattr("framework.library.host.PUBLIC_HOST", mirror.url)
    file = fw.library.fetch("own/tiny1")
    os.environ["KERNELPATH_MIRROR"] = "off"
    assert fw.library.fetch("own/tiny1") == file
    status, _, err = cli("fetch", "own/tiny2")
    assert status == 2 and "KERNELPATH_MIRROR=off forbids" in err and "own/Tiny2.dat-s" in err
    assert len(mirror.asked) == 1 and files_in(cache) == [file]


def test_a_busy_host_is_asked_again_after_its_wait_or_a_minute(mirror, monkeypatch):
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    mirror.refusals = [(429, "2"), (503, "86400")]
    assert fw.library.fetch("own/tiny1").read_bytes() == OWN_FILES["Tiny1.dat-s"]
    assert waits == [2, 60]


@pytest.mark.parametrize(("status", "wait", "attempts"), [(429, "0", 4), (503, "0", 4), (503, None, 1), (404, "0", 1)])
def test_a_host_that_keeps_refusing_is_given_up(mirror, cache, status, wait, attempts):
    mirror.refusals = [(status, wait)] * 10
    with pytest.raises(fw.InputError, match=f"HTTP status {status}"):
        fw.library.fetch("own/tiny1")
    assert len(mirror.asked) == attempts and files_in(cache) == []


@pytest.mark.parametrize(
    ("name", "encoding", "fault"),
    [
        ("packed.dat-s.gz", "label", None),
        ("packed.dat-s.gz", "label", "no length"),
        ("packed.dat-s.gz", "pack", None),
        ("Tiny1.dat-s", "pack", None),
    ],
)
def test_a_file_may_come_with_a_content_encoding(mirror, name, encoding, fault):
    mirror.encoding = encoding
    mirror.fault = fault
    assert fw.library.fetch(f"own/{name.partition('.')[0]}").read_bytes() == OWN_FILES[name]


def test_a_damaged_file_in_the_cache_is_fetched_again(mirror):
    fw.library.fetch("own/tiny1").write_bytes(sdpa(9))
    assert fw.library.fetch("own/tiny1").read_bytes() == OWN_FILES["Tiny1.dat-s"]


def test_the_users_folder_comes_first_and_must_have_the_published_bytes(mirror, cache, tmp_path):
    os.environ["KERNELPATH_DATA"] = "data"
    assert fw.library.fetch("own/tiny1").is_relative_to(cache)
    own = tmp_path / "data/own/Tiny1.dat-s"
    own.parent.mkdir(parents=True)
    own.write_bytes(OWN_FILES[own.name])
    assert fw.library.fetch("own/tiny1") == own
    own.write_bytes(sdpa(9))
    with pytest.raises(fw.InputError, match=r"Tiny1\.dat-s is not the published own/Tiny1"):
        fw.make_problem("library", id="own/tiny1")
    assert own.read_bytes() == sdpa(9)


def test_the_default_cache_is_the_users(mirror, tmp_path):
    del os.environ["KERNELPATH_CACHE"]
    os.environ["HOME"] = str(tmp_path / "home")
    os.environ["XDG_CACHE_HOME"] = str(tmp_path / "home/.cache")
    file = fw.library.fetch("own/tiny1")
    assert file.is_relative_to(tmp_path / "home") and file.parts[-3] == "kernelpath"


def test_a_cached_file_has_the_permissions_of_any_new_file(mirror):
    Path("new").touch()
    assert fw.library.fetch("own/tiny1").stat().st_mode == Path("new").stat().st_mode


def test_a_cache_that_cannot_be_written_is_named(mirror, cache):
    cache.touch()
    with pytest.raises(fw.InputError, match=r"cannot be stored .* Set KERNELPATH_CACHE"):
        fw.library.fetch("own/tiny1")


@pytest.mark.slow
def test_processes_that_download_one_file_at_once_all_get_it(mirror, cache):
    code = """
from framework.library import catalogue, fetch
from tests.library.mirror import own_source
catalogue._sources()["own/tiny1"] = own_source("Tiny1.dat-s")
print(fetch("own/tiny1").read_text(), end="")
"""
    mirror.barrier = threading.Barrier(3, timeout=60)
    root = Path(__file__).parents[2]
    workers = [subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, cwd=root) for _ in range(3)]
    assert [worker.communicate()[0] for worker in workers] == [OWN_FILES["Tiny1.dat-s"]] * 3
    assert files_in(cache) == [cache / "own/Tiny1.dat-s"]


def test_a_password_is_sent_and_never_shown(mirror, cli, monkeypatch):
    log = io.StringIO()
    monkeypatch.setattr(download.pooch.get_logger().handlers[0], "stream", log)
    os.environ["KERNELPATH_MIRROR"] = mirror.url.replace("//", "//me:se%2Fcret@") + "/"
    results = [cli("fetch", "own/tiny1")]
    assert mirror.logins == ["Basic " + base64.b64encode(b"me:se/cret").decode()]
    mirror.fault = "missing"
    results.append(cli("fetch", "own/tiny2"))
    mirror.refuse()
    results.append(cli("fetch", "own/tiny2"))
    assert [status for status, _, _ in results] == [0, 2, 2]
    assert all(mirror.url in err and "cret" not in out + err for _, out, err in results)
    assert log.getvalue() == ""


@pytest.mark.parametrize("start", ["me:secret@", "ftp://me:secret@", "http://me:secret/x@", "http://me:1#secret@"])
def test_a_malformed_mirror_is_refused_unseen(mirror, start):
    os.environ["KERNELPATH_MIRROR"] = mirror.url.replace("http://", start)
    with pytest.raises(fw.InputError, match="KERNELPATH_MIRROR must be") as caught:
        chosen_host()
    assert "secret" not in str(caught.value)


def test_a_terminal_shows_a_bar_on_standard_error(mirror, capsys, monkeypatch):
    fw.library.fetch("own/tiny1")
    assert capsys.readouterr() == ("", f"Downloaded own/Tiny1 from {mirror.url}.\n")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    fw.library.fetch("own/tiny2")
    out, err = capsys.readouterr()
    assert out == "" and "own/Tiny2:   0%|" in err


def test_the_command_prints_paths_and_credits_the_library(mirror, cache, cli):
    paths = [str(cache / "own" / name) for name in ("Tiny1.dat-s", "Tiny2.dat-s")]
    status, out, err = cli("fetch", "own/tiny*", "OWN/TINY1")
    assert status == 0 and out.splitlines() == paths and err.count("by Someone") == 1
    _, out, _ = cli("fetch", "--json", "own/tiny*")
    assert [json.loads(line)["path"] for line in out.splitlines()] == paths


def test_the_command_downloads_nothing_for_a_list_or_beside_a_slip(mirror, cli):
    status, out, err = cli("fetch")
    assert status == 0 and out.splitlines() == fw.library.ids() and "Borchers" in err
    _, out, _ = cli("fetch", "--json")
    assert [json.loads(line)["id"] for line in out.splitlines()] == fw.library.ids()
    assert cli("fetch", "own/tiny1", "own/tiny7")[0] == 2
    assert mirror.asked == []
