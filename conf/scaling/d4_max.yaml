# The one attribute that Jahankhani and Kodogiannis single out.
transform: asinh
soften: false
select: [D4_max]
drop: []
components: null
