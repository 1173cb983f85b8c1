# @package _global_
# With experiment=subasi.
hydra:
  sweeper:
    params:
      features.wavelet: db2,db4,sym10,coif4
      model: moe
      split.by: window
