data: survey.csv
outcome: [y, other, high]
group: g
saturation: s
offer: z
takeup: d
analyses: [itt]
arm: arm
control_arm: none
person: id
derived: {high: other > 0.5, base_high: base_other > 0.5}
adjust: [age, "base_{outcome}", colour]
fixed_effects: [month]
strata: block
sampling_weight: full_weight
balance: [age, colour, rain]
by: [adult, region]
count: [adult]
families: {Work: [other, y]}
stars: true
labels: {y: Earnings, age: Age}
eligible: poor == 1
specifications:
  Stata: {correction: stata, cluster: village}
  Adults: {keep: adult == 1, weights: people, sampling_weight: null}
