# Made-up data in the place of the French study.
format: 1
title: A title
description: A paragraph.
data: people.csv
outcome: [gaps, Positive]
group: g
saturation: s
offer: z
takeup: d
derived: {Positive: y > 0}
covariates: [age]
controls: [female]
count: [female]
compare_vcov: [jackknife, bootstrap]
bootstrap_draws: 50
dbar: [0.2, 0.3]
delta: 0.05
level: 0.9
labels: {gaps: Wage}
power: {groups: 60, group_size: 30, takeup: 0.5, saturations: [0, 0.3, 0.7], replications: 200}
