# The one attribute that Jahankhani and Kodogiannis single out.
transform: asinh
select: [D4_max]
drop: []
components: null
