data: survey.csv
outcome: [y, other]
group: g
saturation: s
offer: z
takeup: either
eligible: poor == 1
estimator: complier_weighted
subgroup: age > 25
missing_outcomes: reweight
vcov: jackknife
synthetic: true
