# @package model
population: ${oc.select:paper.population.${paper.task},50}
