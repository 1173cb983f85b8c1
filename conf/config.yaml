defaults:
  - _self_
  - data: simulated
  - features: subasi
  - scaling: asinh
  - model: mlp
  - ensemble: single
  - split: holdout
  - trainer: auto
  - logger: tensorboard
  - callbacks: none
  - experiment: none
  # An experiment's settings for one model live apart, so that it also runs with any other.
  - optional protocol: ${experiment}/${model}
  - study: none
  - cluster: none
  - override hydra/job_logging: none
  - override hydra/hydra_logging: brief

seed: 0 # of the split, the initial weights and the order of the batches
init: null # start from this model: scalp, a model.ckpt, or its run's folder
trust: null # the modules that init may import, where it has classes from outside eegtorch

data:
  window: auto # samples, seconds such as 4s, whole, half, or auto (512 where recordings allow)
  overlap: 0.0 # the share of a window that the next one repeats
  seizure_share: 0.5 # of a window that must lie in a seizure for it to count as one
  balance: null # the most training windows of a class for each of the rarest class
  limit: null # the most training windows
  subjects: null # only these, as in [chb01,chb02]
  download: true # fetch Bonn if it is missing

preprocess:
  sfreq: null # the model's rate; null is that of most recordings
  channels: null # null is the EEG channels that every recording has or, with pool, each one's own
  montage: null # bipolar or average
  highpass: null # in Hz
  lowpass: null # in Hz
  notch: [] # in Hz, as in [50]
  normalise: null # centre or zscore, for each window

pool: [] # any of mean, max, min and std over channels; [] joins the channels' features
focus: null # in place of pool, compare each channel with its past: see experiment=scalp

augment:
  copies: 0 # altered copies of each training window
  crop: true # cut each copy at a random place, within a stride of its window
  gain: 0.0 # the standard deviation of the logarithm of a random gain
  noise: 0.0 # white noise, as a share of the window's standard deviation
  flip: false # invert the polarity of half of the copies
  replay: null # seconds of each recording again, with synthetic artefacts and sleep
  splice: false # also cut and join those replays, as in experiment=scalp-2

events: # from window probabilities to seizures; times in seconds
  threshold: 0.5 # the smoothed probability above which a window is a seizure
  smoothing: 5.0 # the span of the moving average
  merge_gap: 10.0 # events at most this far apart become one
  min_duration: 4.0 # shorter events are dropped
  false_alarms_per_day: null # choose the threshold on validation data, for at most so many

calibrate: false # fit a temperature on the validation windows
refit: false # then train again, on the training and validation windows together
test: true # false leaves the test windows unscored, for choosing settings
figures: true # in the report and TensorBoard; false, or first for seed 0 alone, saves time
overwrite: false # replace a run whose folder is taken

hydra:
  output_subdir: null # eegtorch writes .hydra/ itself, once it knows that the folder is free
  run:
    dir: lightning_logs/${run_name:}
  sweep:
    dir: lightning_logs/${sweep_name:${hydra.overrides.task}}
    subdir: ${run_name:}
  job:
    name: eegtorch
    chdir: false
  callbacks:
    sweep:
      _target_: eegtorch.sweeps.launch.SweepWatcher
