# Principal components of the correlation matrix.
transform: asinh
soften: false
select: null
drop: []
components: 8
