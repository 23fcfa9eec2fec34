# One study. `rsiv run` builds each .yaml file in this folder, into results/<file name>/.
# `rsiv fit --help` explains the options; they have the same names here.
format: 1
title: My experiment

# Your file, with a row per person: Stata, CSV, TSV, Parquet, Excel, SPSS or R.
data: synthetic.csv
synthetic: true # DELETE this line for real data: it marks every output as made up.

# Your columns.
outcome: [earnings] # one or several
group: village
saturation: saturation # the group's assigned share of offers: 0.25, 25 or "25%"
offer: offer # 0/1, true/false or yes/no
takeup: takeup

# Text to print in place of a column's name.
labels:
  earnings: Log earnings

# The method. These are the defaults.
# estimator: rsiv             # or small_group, for groups of under about 50
# basis: linear               # or quadratic, cubic
# design: bernoulli           # or complete, if each group had a fixed number of offers
# zero_saturation: gmm        # or drop, to leave out 0% groups
# vcov: cluster               # or jackknife, bootstrap
# level: 0.95
# analyses: [rsiv, itt]       # [itt] alone accepts take-up without an offer

# Preparing the data. Nothing is dropped or recoded without a line in the report.
# keep: age >= 18
# derived: {older: age >= 35}
# covariates: [age, female]   # regress compliance on these
# offer_codes: {1: 1, 2: 0}   # if 1 means yes and 2 means no
# saturation_codes: {missing: 0} # if control groups have a blank saturation
# missing_values: [NA, -99]
# drop_missing: [offer]       # drop rows with no offer recorded, instead of stopping
