seed: 0
init: null
trust: null
data:
  window: auto
  overlap: 0.0
  seizure_share: 0.5
  balance: null
  limit: null
  download: true
  _target_: eegtorch.data.simulated.simulated
  recordings: 8
  seconds: 12
  sfreq: 173.61
  channels: 1
  classes: 2
  seed: 0
preprocess:
  sfreq: null
  channels: null
  montage: null
  highpass: null
  lowpass: null
  notch: []
  normalise: null
pool: []
focus: null
augment:
  copies: 0
  crop: true
  gain: 0.0
  noise: 0.0
  flip: false
  replay: null
events:
  threshold: 0.5
  smoothing: 5.0
  merge_gap: 10.0
  min_duration: 4.0
  false_alarms_per_day: null
calibrate: false
refit: false
test: true
figures: false
overwrite: false
features:
  _target_: eegtorch.features.wavelets.WaveletFeatures
  wavelet: db4
  level: 5
  bands:
  - D3
  - D4
  - D5
  - A5
  stats:
  - mean_abs
  - power
  - std
  - ratio
  reconstruct: false
  mode: symmetric
  learnable: false
scaling:
  transform: asinh
  soften: false
  select: null
  drop: []
  components: null
model:
  _target_: eegtorch.models.neural.MLP
  hidden: 4
  skip: false
  single_output: false
  dropout: 0.0
  activation: tanh
  output: softmax
  criterion: cross_entropy
  epochs: 6
  patience: 15
  rule: adam
  learning_rate: 0.01
  momentum: 0.7
  weight_decay: 0.0001
  batch_size: 128
  anneal: true
ensemble:
  _target_: eegtorch.training.ensembles.Average
  members: 2
split:
  _target_: eegtorch.data.splits.Holdout
  test: 0.3
  validation: 0.15
  by: subject
  train_counts: null
  test_counts: null
  fold: null
trainer:
  accelerator: auto
  devices: 1
  strategy: single
  precision: 32
  threads: 1
  checkpoint_seconds: 0
  max_epochs: null
  fast_dev_run: false
logger: {}
callbacks: {}
