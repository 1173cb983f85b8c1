# @package ensemble
# One set of rules for all window positions.
members: 1
