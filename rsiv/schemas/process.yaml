# The paper's data-generating process: part of config/config.yaml, and options of rsiv.simulate.
type: object
additionalProperties: false
properties:
  groups: {type: integer, minimum: 1}
  seed: {type: integer, minimum: 0}
  group_size: {type: integer, minimum: 2}
  design: {enum: [bernoulli, complete]}
  saturations: &shares
    type: array
    items: {type: number, minimum: 0, maximum: 1}
    minItems: 1
    uniqueItems: true
  complier_shares: *shares
  coefficients: &four
    type: array
    items: {type: number}
    minItems: 4
    maxItems: 4
  kappa: *four
  sigma:
    <<: *four
    items: {type: number, minimum: 0}
