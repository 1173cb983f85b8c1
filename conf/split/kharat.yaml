# 60/10/30, but 70/20/10 for the SVM.
defaults: [holdout, _self_]
test: ${oc.select:paper.test,0.3}
validation: ${oc.select:paper.validation,0.1}
