# Every released key, with short simulations.
data_url: file:///nowhere
example: {seed: 3}
simulation:
  groups: [50]
  replications: 40
  jobs: 2
  seed: 7
  level: 0.9
  process:
    group_size: 40
    design: bernoulli
    saturations: [0, 0.25, 0.5, 0.75, 1]
    complier_shares: [0.2, 0.4, 0.6]
    coefficients: [0.5, 0.2, -0.7, 0.8]
    kappa: [0, 0, 1.2, 1.5]
    sigma: [0.3, 0.3, 0.2, 0.4]
small_groups:
  groups: 100
  group_sizes: [20]
  kappas: [[1, 1, 1.2, 1.5]]
  replications: 30
  seed: 8
