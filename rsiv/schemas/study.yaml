# The study file. Options of the Python functions and flags of the command line are checked
# against the same entries, and take their help text from them. `stage` says which rules see a key.
type: object
additionalProperties: false
required: [data, outcome, group, saturation, offer]
properties:
  format:
    const: 1
    description: Version of the study file's format.
  data: &text
    type: string
    minLength: 1
    stage: read
    description: The data file, relative to the study's folder.
  outcome:
    type: [string, array]
    items: {type: string, minLength: 1}
    minItems: 1
    uniqueItems: true
    description: Column of the outcome.
  group:
    <<: *text
    description: Column of the group's id.
  saturation:
    <<: *text
    description: Column of the group's assigned share of offers.
  offer:
    <<: *text
    description: Column of the offer.
  takeup:
    <<: *text
    description: Column of take-up.
  keep:
    <<: *text
    description: Use only rows where this formula is true, like "cohort <= 11".
  derived:
    type: object
    propertyNames: {type: string}
    additionalProperties: {type: string}
    stage: read
    description: 'New columns from formulas, like {rich: wage > 50}.'
  saturation_codes:
    type: object
    additionalProperties: {type: number, minimum: 0, maximum: 1}
    stage: read
    description: 'The share that each stored value means, like {low: 0.25, missing: 0}.'
  offer_codes: &codes
    type: object
    additionalProperties: {enum: [0, 1, false, true]}
    stage: read
    description: 'What each stored offer means, 1 for yes and 0 for no, like {1: 1, 2: 0}.'
  takeup_codes:
    <<: *codes
    description: 'The same for take-up. {missing: 0} reads a blank as no.'
  missing_values:
    type: array
    items: {type: [string, number]}
    stage: read
    description: Values that mean missing, in place of NA, N/A, NaN and NULL.
  drop_missing:
    type: array
    items: {enum: [group, saturation, offer, takeup]}
    stage: read
    description: Drop rows that lack these (group, saturation, offer, takeup) instead of stopping.
  unoffered_takers:
    enum: [untreated]
    stage: read
    description: Recode take-up without an offer to 0.
  encoding:
    <<: *text
    description: Encoding of a text file, like cp1250.
  decimal:
    enum: [".", ","]
    stage: read
    description: The decimal mark. Stating it also allows thousands separators.
  sheet:
    <<: *text
    description: The Excel sheet, or the data frame in an R file.
  drop_reassigned:
    type: boolean
    stage: select
    description: Drop groups whose share of offers is nearer to another saturation than their own.
  drop_contradicting:
    type: boolean
    stage: select
    description: Drop 0% groups with an offer and 100% groups with someone unoffered.
  estimator:
    enum: [rsiv, naive, small_group]
    default: rsiv
    description: The paper's estimator, naive IV, or the one for small groups.
  basis:
    enum: [linear, quadratic, cubic]
    default: linear
    stage: model
    description: How outcomes depend on the share of treated neighbours.
  design:
    enum: [bernoulli, complete]
    default: bernoulli
    stage: model
    description: Offers drawn person by person, or a fixed number in each group.
  saturation_probs:
    type: object
    propertyNames: {type: number, minimum: 0, maximum: 1}
    additionalProperties: {type: number, exclusiveMinimum: 0}
    stage: model
    description: 'Chance of each saturation, like {0.25: 0.5, 0.75: 0.5}. Default: shares of groups.'
  zero_saturation:
    enum: [gmm, drop]
    default: gmm
    description: Use 0% groups through an extra instrument, or drop them.
  vcov:
    enum: &vcov [cluster, jackknife, bootstrap]
    default: cluster
    description: How standard errors are computed.
  bootstrap_draws:
    type: integer
    minimum: 50
    default: 1000
    description: Number of bootstrap samples.
  seed:
    type: integer
    minimum: 0
    default: 0
    description: Seed of the random draws.
  level:
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    default: 0.95
    description: Confidence level.
  weights:
    enum: [groups, people]
    default: groups
    description: What counts equally in intent-to-treat effects.
  analyses:
    type: array
    items: {enum: [rsiv, itt]}
    minItems: 1
    default: [rsiv, itt]
    description: What to estimate.
  compare_vcov:
    type: array
    items: {enum: *vcov}
    default: []
    description: Further standard errors to show side by side.
  dbar:
    type: array
    items: {type: number, minimum: 0, maximum: 1}
    minItems: 1
    description: Shares of treated neighbours at which to tabulate effects.
  delta:
    type: number
    exclusiveMinimum: 0
    maximum: 1
    default: 0.1
    description: The rise in that share for which spillovers are tabulated.
  covariates: &columns
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
    description: Baseline columns on which to regress compliance.
  controls:
    <<: *columns
    description: Further regressors of compliance, included but not shown.
  count:
    <<: *columns
    description: 0/1 columns whose head counts the report should give.
  power:
    type: object
    description: Options of rsiv.power, for a section on planning in the report.
  title:
    type: string
    description: Title of the report.
  description:
    type: string
    description: A paragraph on the experiment and the data, for the report.
  labels:
    type: object
    additionalProperties: {type: string}
    default: {}
    description: Text to print for a column's name.
  synthetic:
    type: boolean
    default: false
    description: Mark every output as coming from made-up data.
  sha256:
    type: string
    pattern: ^[0-9a-f]{64}$
    description: Expected checksum of the data file. The report says when it differs.
  published:
    type: string
    description: A file of published figures, to set beside the results.
