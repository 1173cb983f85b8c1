# @package _global_
# A job array. A job that runs out of time is requeued, and resumes from its checkpoint.
defaults:
  - override /hydra/launcher: submitit_slurm
cluster:
  partition: null
  minutes: 60 # the time limit of a job
  memory_gb: 16
  cpus: 4 # for each job
  gpus: 1 # for each job
  jobs: 64 # at a time
hydra:
  launcher:
    partition: ${cluster.partition}
    timeout_min: ${cluster.minutes}
    mem_gb: ${cluster.memory_gb}
    cpus_per_task: ${cluster.cpus}
    gpus_per_node: ${null_if_zero:${cluster.gpus}}
    array_parallelism: ${cluster.jobs}
    max_num_timeout: 20
