# Compress large values, then standardise.
transform: asinh
select: null
drop: []
components: null
