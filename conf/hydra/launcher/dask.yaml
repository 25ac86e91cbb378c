_target_: framework.studies.dask_pool.DaskPool
address: null # of a running scheduler, such as tcp://HOST:8786; without one, a cluster is started on loopback
n_workers: null # of that cluster on loopback; by default one a core
