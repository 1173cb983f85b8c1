# For 64 Hz: the spectrum's shape, how rhythmic a window is, and how steady and sharp its slopes are.
_target_: eegtorch.features.rhythms.RhythmFeatures
