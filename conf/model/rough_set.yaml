_target_: eegtorch.models.rough_set.RoughSet
bins: 4
reducts: 10
