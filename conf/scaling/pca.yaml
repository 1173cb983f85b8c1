# Principal components of the correlation matrix.
transform: asinh
select: null
drop: []
components: 8
