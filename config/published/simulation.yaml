# The paper's simulation table, for comparison only. It applies to this design alone.
replications: 5000
level: 0.95
process:
  group_size: 116
  design: bernoulli
  saturations: [0, 0.25, 0.5, 0.75, 1]
  complier_shares: [0.1, 0.2, 0.3, 0.4, 0.5]
  coefficients: [0.5, 0.2, -0.7, 0.8]
  kappa: [0, 0, 1.2, 1.5]
  sigma: [0.3, 0.3, 0.2, 0.4]
truth: {alpha: 0.50, gamma: -0.70, alpha_n: 0.50, gamma_n: -0.73, alpha_c: 0.50, gamma_c: -0.63, beta_c: 0.20, delta_c: 0.94}
results:
  150:
    rsiv:
      mean: {alpha: 0.50, gamma: -0.69, alpha_n: 0.50, gamma_n: -0.73, alpha_c: 0.50, gamma_c: -0.59, beta_c: 0.21, delta_c: 0.89}
      sd: {alpha: 0.00, gamma: 0.08, alpha_n: 0.01, gamma_n: 0.10, alpha_c: 0.04, gamma_c: 0.36, beta_c: 0.07, delta_c: 0.44}
      coverage: {alpha: 0.97, gamma: 0.95, alpha_n: 0.91, gamma_n: 0.91, alpha_c: 0.98, gamma_c: 0.97, beta_c: 0.96, delta_c: 0.96}
    naive:
      mean: {alpha: 0.50, gamma: -0.63, beta_c: 0.21, delta_c: 1.02}
      sd: {alpha: 0.00, gamma: 0.05, beta_c: 0.06, delta_c: 0.29}
      coverage: {alpha: 0.97, gamma: 0.65, beta_c: 0.95, delta_c: 0.91}
  235:
    rsiv:
      mean: {alpha: 0.50, gamma: -0.69, alpha_n: 0.50, gamma_n: -0.73, alpha_c: 0.50, gamma_c: -0.60, beta_c: 0.20, delta_c: 0.91}
      sd: {alpha: 0.00, gamma: 0.06, alpha_n: 0.01, gamma_n: 0.08, alpha_c: 0.03, gamma_c: 0.28, beta_c: 0.05, delta_c: 0.34}
      coverage: {alpha: 0.97, gamma: 0.94, alpha_n: 0.91, gamma_n: 0.92, alpha_c: 0.98, gamma_c: 0.97, beta_c: 0.96, delta_c: 0.96}
    naive:
      mean: {alpha: 0.50, gamma: -0.63, beta_c: 0.20, delta_c: 1.03}
      sd: {alpha: 0.00, gamma: 0.04, beta_c: 0.05, delta_c: 0.22}
      coverage: {alpha: 0.97, gamma: 0.50, beta_c: 0.95, delta_c: 0.90}
  500:
    rsiv:
      mean: {alpha: 0.50, gamma: -0.69, alpha_n: 0.50, gamma_n: -0.73, alpha_c: 0.50, gamma_c: -0.60, beta_c: 0.20, delta_c: 0.91}
      sd: {alpha: 0.00, gamma: 0.04, alpha_n: 0.01, gamma_n: 0.05, alpha_c: 0.02, gamma_c: 0.19, beta_c: 0.04, delta_c: 0.23}
      coverage: {alpha: 0.97, gamma: 0.95, alpha_n: 0.91, gamma_n: 0.91, alpha_c: 0.98, gamma_c: 0.97, beta_c: 0.96, delta_c: 0.95}
    naive:
      mean: {alpha: 0.50, gamma: -0.63, beta_c: 0.20, delta_c: 1.04}
      sd: {alpha: 0.00, gamma: 0.02, beta_c: 0.03, delta_c: 0.15}
      coverage: {alpha: 0.97, gamma: 0.20, beta_c: 0.95, delta_c: 0.87}
