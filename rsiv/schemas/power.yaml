# Options of rsiv.power. Those that a study file has too are taken from study.yaml.
type: object
additionalProperties: false
from_study: [estimator, basis, design, zero_saturation, level, seed]
properties:
  groups:
    type: integer
    minimum: 4
    description: Number of groups.
  group_size:
    type: [integer, array]
    minimum: 2
    items: {type: integer, minimum: 2}
    minItems: 1
    description: People in a group, or several sizes that are equally likely.
  saturations:
    type: array
    items: {type: number, minimum: 0, maximum: 1}
    minItems: 1
    uniqueItems: true
    description: The saturations, as shares.
  shares:
    type: array
    items: {type: number, exclusiveMinimum: 0}
    description: 'Relative number of groups at each saturation. Default: equal.'
  takeup:
    type: number
    minimum: 0
    maximum: 1
    description: Mean chance that an offer is taken up.
  takeup_sd:
    type: number
    minimum: 0
    default: 0.0
    description: Standard deviation of that chance between groups.
  variance:
    type: number
    exclusiveMinimum: 0
    default: 1.0
    description: Variance of the outcome.
  icc:
    type: number
    minimum: 0
    maximum: 1
    default: 0.0
    description: Correlation of the outcome within a group.
  effect:
    type: [number, object]
    additionalProperties: {type: number}
    description: 'The value to detect, or one for each term. Default: 0.2 standard deviations.'
  target_power:
    type: number
    minimum: 0.5
    maximum: 0.99
    default: 0.8
    description: The power to reach.
  replications:
    type: integer
    minimum: 200
    default: 2000
    description: Simulated experiments for each design.
  designs:
    type: object
    additionalProperties: {type: object}
    minProperties: 1
    description: 'Candidates by name, each with the options it changes, like {big: {groups: 400}}.'
