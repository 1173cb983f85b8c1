# Zero mean and unit variance on the training windows.
transform: null
select: null
drop: []
components: null
