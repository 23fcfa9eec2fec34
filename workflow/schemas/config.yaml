# config/config.yaml. The values under `process` are checked by rsiv/settings/planning.py.
type: object
additionalProperties: false
required: [data_url, example, simulation, small_groups]
properties:
  data_url: {type: string}
  example:
    type: object
    additionalProperties: false
    required: [seed]
    properties:
      seed: &seed {type: integer, minimum: 0}
  simulation:
    type: object
    additionalProperties: false
    required: [groups, replications, jobs, seed, level, process]
    properties:
      groups: &counts
        type: array
        items: {type: integer, minimum: 2}
        minItems: 1
        uniqueItems: true
      replications: &replications {type: integer, minimum: 2, maximum: 1000000}
      jobs: {type: integer, minimum: 1}
      seed: *seed
      level: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      process: {type: object}
  small_groups:
    type: object
    additionalProperties: false
    required: [groups, group_sizes, kappas, replications, seed]
    properties:
      groups: {type: integer, minimum: 2}
      group_sizes: *counts
      kappas:
        type: array
        items: {type: array, items: {type: number}, minItems: 4, maxItems: 4}
        minItems: 1
        uniqueItems: true
      replications: *replications
      seed: *seed
