# Zero mean and unit variance on the training windows.
transform: null
soften: false
select: null
drop: []
components: null
