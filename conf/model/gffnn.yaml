# The generalised feed-forward network: an MLP whose layers see all earlier ones.
defaults: [mlp, _self_]
skip: true
