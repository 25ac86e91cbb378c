"""The job keys, MLflow params, run names and JSON of varied commands, which stored runs and scripts rely on.

`KERNELPATH_PIN=1 pytest -n 0 tests/cli/test_pinned.py` records them anew, as a new revision of the solver needs.
The problems have exact data, so that their hashes are the same on every machine.
"""

import json
import os
import shlex
from pathlib import Path

import pytest

PINNED = Path(__file__).with_name("pinned.json")
SDPA = "1\n1\n2\n2.0\n0 1 1 1 -3.0\n0 1 1 2 1.0\n0 1 2 2 -1.0\n1 1 1 1 1.0\n1 1 2 2 1.0\n"
FILES = {
    "a b.dat-s": SDPA,
    "one.yaml": "problem: identity_lp\nkernel: {name: trig, p: 2}\nstep: backtracking\ntheta: 0.9\n",
    "refer.yaml": "step: {name: fixed, alpha: '${theta}'}\ntracking: {experiment: '${algorithm}'}\n",
    "study.yaml": "step: fixed\nsweep: {kernel: [log, {name: trig, p: [1, 4]}], tau: [1, sqrt(n)]}\n",
    "grids.yaml": "sweep: [algorithm: predictor_corrector, algorithm: {name: generic, theta: 0.9, step: boundary}]",
}
COMMANDS = r"""
kernel=trig kernel.p=4 theta=0.5
kernel=trig kernel.p=4.0 theta=0.50 tau=15
kernel=log step=fixed step.alpha=0.1
step.tolerance=0.01 problem=identity_lp
step=backtracking step.shrink=0.25 +kernel.p=2
step=line_search theta=small
step=line_search 'theta=1/(2*sqrt(n))' 'tau=sqrt(n)'
step=line_search theta=1/3 tau=n
step=line_search 'kernel.p=log(n)'
step=line_search kernel.p=auto
step=fixed step.alpha=1/n
step=boundary "kernel='log'"
step=boundary kernel=power kernel.p=1 kernel.q=3
step=boundary kernel=formula 'kernel.psi=(t^2 - 1)/2 - ln(t)'
step=boundary kernel=formula 'kernel.dpsi=t - t^-q' kernel.q=2
step=boundary kernel=formula 'kernel.dpsi=t - t^-q' 'kernel.q=log(n)'
step=boundary kernel=formula 'kernel.psi=\frac{t^2-1}{2}+\frac{t^{1-\lambda}-1}{\lambda-1}' kernel.lambda=3
algorithm=full_step kernel=aet 'kernel.phi=t - sqrt(t)'
algorithm=full_step kernel=log theta=0.1
algorithm=predictor_corrector
algorithm=predictor_corrector start=embedded
algorithm=predictor_corrector start=infeasible split=False
algorithm=wide algorithm.beta=0.25
algorithm=wide 'algorithm.beta=1/n'
algorithm=darvay kernel=log
algorithm=infeasible_full_step algorithm.zeta=10 max_steps=5
step=line_search start=given
step=line_search start=embedded split=false
step=line_search max_steps=2
step=line_search max_steps=1000 time_limit=100 threads=1
step=line_search max_steps=null time_limit=null
step=line_search time_limit=50.0 tau=null
audit=true step=theory_max
step=line_search rerun=true
step=line_search tracking.experiment=007
step=line_search tracking=off
step=line_search problem.omega=identity
problem=identity_lp problem.m=3
problem=identity_lp problem.m=3 problem.start=false
problem=file 'problem.path=a b.dat-s'
problem=file 'problem.path=./a b.dat-s' algorithm=predictor_corrector kernel=log
experiment=one.yaml
experiment=one.yaml ~kernel.p theta=0.5
experiment=refer.yaml
experiment=study.yaml
experiment=study.yaml kernel=trig kernel.p=4 tau=2
experiment=grids.yaml
-m kernel=log,cot step=fixed,line_search
-m step=boundary 'theta=range(0.1,0.4,0.1)' kernel.p=3
-m step=boundary 'kernel.p=choice(2,2.0,5)' 'start=given,embedded'
-m 'step=glob(b*)' tau=7,7.0
solve 'a b.dat-s'
solve 'a b.dat-s' --algorithm generic --kernel trig kernel.p=4 --theta 0.9 --max-steps 1
""".strip().splitlines()
# Only their presence is pinned.
ROUNDED = ("objective", "dual_objective", "errors", "seconds", "refine_seconds", "run_id")
TAGS = ("job_key", "command", "starts", "start", "status", "n", "m", "split_n", "mlflow.runName")


def observed(record, client):
    found = {"json": {key: "…" if key in ROUNDED else value for key, value in record.items()}}
    if "run_id" in record:
        run = client.get_run(record["run_id"])
        tags = {key: value for key, value in run.data.tags.items() if key in TAGS or key.startswith("given.")}
        found |= {"params": run.data.params, "tags": tags, "metrics": sorted(run.data.metrics)}
    return found


def without_rounding(records):
    """The last digits of the audit's margins depend on the processor."""
    return json.loads(json.dumps(records), parse_float=lambda text: round(float(text), 10))


@pytest.mark.slow
def test_commands_give_what_was_pinned(cli, client, workdir):
    for name, text in FILES.items():
        (workdir / name).write_text(text)
    found = {
        command: [observed(record, client) for record in cli(*shlex.split(command), "eps=0.1", "--json").records]
        for command in COMMANDS
    }
    assert [command for command in COMMANDS if not found[command]] == []
    if os.environ.get("KERNELPATH_PIN"):
        lines = [f"{json.dumps(key)}: {json.dumps(value, sort_keys=True)}" for key, value in found.items()]
        PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    pinned = json.loads(PINNED.read_text())
    for command in COMMANDS:
        assert without_rounding(found[command]) == without_rounding(pinned[command]), command
