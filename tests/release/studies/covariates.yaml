data: survey.csv
outcome: [y, other]
group: g
saturation: s
offer: z
takeup: d
keep: poor == 1
adjust: [age, "base_{outcome}"]
strata: region
covariates: [age, colour]
controls: [rain]
derived: {early: id < 12}
by: [early]
compare_vcov: [jackknife, bootstrap]
bootstrap_draws: 50
dbar: [0.1, 0.3]
level: 0.9
seed: 3
specifications:
  Weighted: {sampling_weight: full_weight, fixed_effects: [job]}
  Small: {estimator: small_group}
  Bare: {adjust: null, strata: null, zero_saturation: drop, cluster: village}
  Cubic: {basis: cubic}
