name: mlflow
experiment: null # a study's name, else MLFLOW_EXPERIMENT_NAME, else kernelpath
