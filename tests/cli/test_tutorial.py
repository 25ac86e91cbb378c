import os
import re
import subprocess
import sys
from pathlib import Path

TUTORIAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text("utf-8")


def test_the_tutorial_runs_as_written(client, workdir, capsys):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in re.findall(r"```(\w*)\n(.*?)```", TUTORIAL, re.DOTALL):
        if language == "python":
            exec(code, {})
        else:
            done = subprocess.run(["sh", "-ec", code], env=environment, capture_output=True, text=True)
            assert done.returncode == 0, f"{code}\n{done.stderr}"
    (promised,) = re.findall(r"The (\d+) runs", TUTORIAL)
    assert capsys.readouterr().out.startswith(f"{promised} of {promised} solved")
    files = re.findall(r"`(report/[^`]+)`", TUTORIAL)
    assert files and all((workdir / file).stat().st_size for file in files)
    # The bound is measured on the new kernel: as for any exponential barrier, its exponent is ½.
    growth = (workdir / "report/tables/sinh_study-line_search-growth-random.csv").read_text("utf-8-sig")
    assert round(float(growth.splitlines()[-1].rpartition(",")[2]), 1) == 0.5
