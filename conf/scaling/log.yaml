# The logarithm of the features that are never negative, then standardise.
transform: log
select: null
drop: []
components: null
