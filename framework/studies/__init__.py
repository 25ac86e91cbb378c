"""Running jobs: one at a time, in sweeps that resume, and under launchers. Prints nothing.

`framework.settings` defines the terms word, job and sweep. A sweep goes through these modules:

1. `plan` has the words of each job, and composes its configuration when its turn comes.
2. `sweep` asks a `session` whether the job is faulty or stored. If it is neither, it becomes a *task*.
3. This process solves the task, or one of the `launchers` sends it to the `pool`, the `dask_pool` or a `cluster`.
4. `execution` runs the solver, and the `session` stores the run.

Whatever happens to a job, it ends in one `Report`, which is yielded with the job's position in the sweep.
"""
