name: mlflow
experiment: ${oc.env:MLFLOW_EXPERIMENT_NAME,kernelpath}
