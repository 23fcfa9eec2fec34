# Where `./run paper` gets the French file. Its checksum and its place are in crepon.yaml.
data_url: https://raw.githubusercontent.com/kosukeimai/RCT2/470f57aa6a18d89a96e8dd7e86c4cd7858ef1323/data/JD_publicdata_12.dta

example:
  seed: 2

simulation:
  groups: [150, 235, 500]
  replications: 5000
  jobs: 2 # for each group count; the results do not depend on it
  seed: 20221211
  level: 0.95
  process:
    group_size: 116
    design: bernoulli
    saturations: [0, 0.25, 0.5, 0.75, 1] # in equal numbers
    complier_shares: [0.1, 0.2, 0.3, 0.4, 0.5] # equally likely
    # For alpha, beta, gamma and delta:
    coefficients: [0.5, 0.2, -0.7, 0.8] # means
    kappa: [0, 0, 1.2, 1.5] # how strongly each follows the share of compliers
    sigma: [0.3, 0.3, 0.2, 0.4] # standard deviations

# `./run small_groups`: the process above, with these sizes and values of kappa.
small_groups:
  groups: 2000
  group_sizes: [10, 30, 116]
  kappas:
    - [0, 0, 1.2, 1.5]
    - [1, 1, 1.2, 1.5]
  replications: 5000
  seed: 20221211
