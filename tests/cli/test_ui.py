import json
import os
import re
import shutil
import socket
import subprocess
import sys

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 90_000  # milliseconds; the other tests share the cores


def test_a_busy_port_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("ui", "--port", str(taken.getsockname()[1]))
    assert done.code == 2 and "is not free" in done.err


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_the_ui_shows_the_run_and_its_psi_chart(cli, client, workdir):
    (record,) = cli("step=fixed", "step.alpha=0.2", "--json").records
    command = [sys.executable, "-m", "framework", "ui", "--port", "0", "--json"]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as ui:
        try:
            url = json.loads(ui.stdout.readline())["url"]
            servers = ui.children(recursive=True)
            listening = {c.laddr.ip for server in servers for c in server.net_connections() if c.status == "LISTEN"}
            assert listening == {"127.0.0.1"}
            drawn = browse(url, workdir / "psi.png")

            # The same server as a store.
            os.environ["MLFLOW_TRACKING_URI"] = url.partition("/#")[0]
            (remote,) = cli("step=line_search", "tracking.experiment=remote", "--json").records
            assert client.get_run(remote["run_id"]).info.status == "FINISHED"
            history = client.get_metric_history(remote["run_id"], "psi")
            assert len(history) == 1 + remote["newton_steps"] + remote["outer_iterations"]
        finally:
            ui.terminate()
    assert ui.returncode == 0 and not any(server.is_running() for server in servers)
    stored = sorted(client.get_metric_history(record["run_id"], "psi"), key=lambda metric: metric.step)
    assert drawn == pytest.approx([metric.value for metric in stored])


def browse(url, screenshot):
    """Go from the table of runs to the run's charts, and return the values in the chart of psi."""
    with sync_playwright() as playwright:
        loopback_only = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=[loopback_only])
        page = browser.new_page(viewport={"width": 1500, "height": 1000})
        page.set_default_timeout(PATIENCE)
        page.goto(url)
        page.get_by_role("link", name=re.compile("paper trig p=1 fixed")).click()
        page.get_by_role("tab", name="Model metrics").click()
        page.get_by_placeholder("Search metric charts").fill("psi")
        chart = page.locator(".js-plotly-plot")
        expect(chart).to_have_count(1, timeout=PATIENCE)
        expect(page.get_by_role("heading", name="psi", exact=True)).to_be_visible(timeout=PATIENCE)
        expect(chart.locator("path.js-line").first).to_be_visible(timeout=PATIENCE)
        page.screenshot(path=screenshot)
        values = chart.evaluate("chart => Array.from(chart.data[0].y)")
        browser.close()
    return values
