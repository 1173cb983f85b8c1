# Simulated EEG, for trying things out. Its results are marked as simulated.
_target_: eegtorch.data.simulated.simulated
recordings: 50 # of each class
seconds: 23.6 # of each recording
sfreq: 173.61
channels: 1
classes: 2 # background and seizure; 3 adds interictal spiking
seed: 0
