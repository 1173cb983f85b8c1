# The samples themselves, for model=network.
_target_: eegtorch.features.raw.Raw
