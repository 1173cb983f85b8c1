_target_: eegtorch.data.simulated.simulated
recordings: 50 # of each class
seconds: 23.6
sfreq: 173.61
channels: 1
classes: 2
seed: 0
