_target_: pytorch_lightning.loggers.MLFlowLogger
experiment_name: eegtorch
tracking_uri: ${oc.env:MLFLOW_TRACKING_URI,'sqlite:///lightning_logs/mlflow.db'}
