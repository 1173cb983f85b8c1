# @package _global_
# Dehuri, Jagadev and Cho 2013: bagged RBF networks, evolved by differential evolution.
defaults:
  - override /data: bonn_ABCD_E
  - override /features: dehuri
  - override /model: de_rbf
  - override /ensemble: bagging
  - override /split: dehuri
data:
  window: whole
paper:
  task: ${oc.select:data.task,other}
  population: {ABCD-E: 50, A-E: 30, ACD-E: 40}
  members: {ABCD-E: 5, A-E: 3, ACD-E: 4}
ensemble:
  members: ${oc.select:paper.members.${paper.task},5}
hydra:
  sweeper:
    params:
      data: bonn_ABCD_E,bonn_AE,bonn_ACD_E
