accelerator: auto # a CUDA GPU if one works, else Apple's mps, else the CPU
devices: 1
num_nodes: 1 # machines, under SLURM or torchrun
strategy: single
precision: 32 # or bf16-mixed, 16-mixed
threads: 1 # for fitting. With a fixed number, results do not depend on the cores at hand
num_workers: null # processes that read batches ahead; null is up to 4 for a GPU
checkpoint_seconds: 1.0 # the least time between two checkpoints for resuming
# Any other argument of Lightning's Trainer can be added, as in +trainer.gradient_clip_val=1.
max_epochs: null # null is model.epochs
fast_dev_run: false
