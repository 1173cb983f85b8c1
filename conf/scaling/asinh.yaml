# Compress large values, then standardise.
transform: asinh
soften: false
select: null
drop: []
components: null
