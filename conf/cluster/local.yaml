# @package _global_
# One job for each core. joblib shares the threads out between the jobs.
defaults:
  - override /hydra/launcher: joblib
cluster:
  jobs: -1
  jobs_per_gpu: 1 # the others wait for a GPU, which each takes from the visible ones
hydra:
  launcher:
    n_jobs: ${cluster.jobs}
    batch_size: 1
