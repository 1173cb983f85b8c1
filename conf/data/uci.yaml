# The UCI table of slices of Bonn, joined back into recordings.
_target_: eegtorch.data.uci.uci
task: ABCD-E
path: null
window: 178 # one row of the table
