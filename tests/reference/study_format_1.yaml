format: 1
title: Every key
description: A study file as the first release accepts it.
data: survey.xlsx
sha256: a3f1c2d4e5b6978877665544332211000a1b2c3d4e5f60718293a4b5c6d7e8f9
published: published.yml
synthetic: false
outcome: [wage, employed]
group: village
saturation: arm
offer: offered
takeup: enrolled
labels: {wage: Wage}
keep: age >= 18
derived: {employed: wage > 0}
saturation_codes: {low: 0.25, high: 0.75, missing: 0}
offer_codes: {yes: 1, no: 0}
takeup_codes: {1: 1, 2: 0}
missing_values: [NA, -99]
drop_missing: [group]
unoffered_takers: untreated
drop_reassigned: true
drop_contradicting: true
encoding: cp1252
decimal: ","
sheet: Wave 1
analyses: [rsiv, itt]
estimator: rsiv
basis: linear
design: complete
zero_saturation: drop
saturation_probs: {0.25: 0.5, 0.75: 0.5}
vcov: bootstrap
compare_vcov: [cluster, jackknife]
bootstrap_draws: 500
seed: 7
level: 0.9
weights: people
dbar: [0.1, 0.2]
delta: 0.05
covariates: [age]
controls: [female]
count: [female]
power:
  groups: 100
  group_size: [20, 30]
  saturations: [0.25, 0.75]
  shares: [1, 2]
  takeup: 0.5
  takeup_sd: 0.1
  variance: 2
  icc: 0.05
  effect: {gamma: 0.5}
  target_power: 0.9
  replications: 500
  designs: {as planned: {}, larger: {groups: 200}}
