# The paper counts all 3,200 windows, so these are counted out of fold.
defaults: [cv10, _self_]
validation: 0.0
by: window
