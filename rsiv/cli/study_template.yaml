# One study. `rsiv run` builds each .yaml file in this folder, into results/<file name>/.
# `rsiv fit --help` explains the options; they have the same names here.
format: 1
title: My experiment
data: synthetic.csv # a row per person: Stata, CSV, TSV, Parquet, Excel, SPSS or R
synthetic: true # DELETE this line for real data: it marks every output as made up.

outcome: [earnings, high_earner, savings] # one or several
group: village
saturation: saturation # the group's assigned share of offers: 0.25, 25 or "25%"
offer: offer # 0/1, true/false or yes/no
takeup: takeup

# All below is optional: delete what you do not need.
derived: {high_earner: earnings > 2.5}
adjust: [base_earnings] # baseline covariates of the outcomes
strata: region # the blocks within which saturations were drawn
balance: [base_earnings, age, female]
by: [female] # effects in subgroups
families: # outcomes that are tested together
  Work: [earnings, high_earner]
  Wealth: [savings]
specifications: # variants, each with the options that it changes
  Weighted: {sampling_weight: weight}
stars: true
labels: # in place of columns' names, or of a Stata file's own labels
  earnings: Log earnings
  high_earner: High earnings
  savings: Savings ($)
  base_earnings: Log earnings at baseline

# estimator: small_group      # for groups of under about 50; or complier_weighted
# design: complete            # if each group had a fixed number of offers
# analyses: [itt]             # only the effects of the offer
# keep: age >= 18             # nothing is dropped or recoded without a line in the report
# offer_codes: {1: 1, 2: 0}   # if 1 means yes and 2 means no
# saturation_codes: {missing: 0} # if control groups have a blank saturation
# missing_values: {earnings: [-99]}
