# @package _global_
# One job for each core. joblib shares the threads out between the jobs.
defaults:
  - override /hydra/launcher: joblib
cluster:
  jobs: -1
hydra:
  launcher:
    n_jobs: ${cluster.jobs}
    batch_size: 1
