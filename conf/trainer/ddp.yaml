# One fit, shared between several processes by DistributedDataParallel.
defaults: [auto, _self_]
strategy: ddp
devices: 2
