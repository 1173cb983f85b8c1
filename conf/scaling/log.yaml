# The logarithm of the features that are never negative, then standardise.
transform: log
soften: false
select: null
drop: []
components: null
