format: 1
title: A synthetic training programme
description: >-
  A made-up experiment in 200 villages of 80 people. It goes through the same rules as real data.
data: results/example/synthetic.csv # written by the rule generate_example
synthetic: true

outcome: [earnings, high_earner]
group: village
saturation: saturation
offer: offer
takeup: takeup
derived:
  high_earner: earnings > 2.5
covariates: [age, female] # predictors of take-up; `adjust` is for the outcomes
balance: [base_earnings, age, female]
by: [female]
specifications:
  Adjusted: {adjust: [base_earnings], strata: region}

labels:
  earnings: Log earnings
  high_earner: High earnings
  base_earnings: Log earnings at baseline
  age: Age
  female: Female

power:
  groups: 200
  group_size: 80
  takeup: 0.5
  takeup_sd: 0.15
  icc: 0.02
  effect: 0.5
  designs:
    As run: {saturations: [0, 0.25, 0.5, 0.75, 1]}
    Far apart: {saturations: [0, 0.1, 0.9]}
    One interior saturation: {saturations: [0, 0.5, 1]}
