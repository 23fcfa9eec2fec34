# The paper's application. The file has no codebook: docs/replication.md says how its columns
# were matched to the paper.
format: 1
title: Job placement in France
description: >-
  Crépon, Duflo, Gurgand, Rathelot and Zamora (2013) offered job placement help to young graduates
  looking for work in 235 French cities, and collected these data. The groups are cities, and
  employment was measured eight months later. The columns were matched to the paper by its counts
  and tables, because the public file has no codebook. The paper's sample leaves out the file's
  last cohort (session 12).
data: resources/JD_publicdata_12.dta
sha256: 1a4ab7e20ab50c3cd5fcc80e02e4464a7bc07916729be449cd7dde94a941e03e
published: config/published/crepon.yaml

outcome: [emploidur, emploi]
group: anonale
saturation: pct0
offer: assigned
takeup: signopp

keep: session <= 11
drop_reassigned: true # some cities got a higher saturation than they were assigned
compare_vcov: [jackknife, bootstrap]

specifications:
  The paper's: {}
  All 235 cities: {drop_reassigned: false}
  Covariates and blocks: {adjust: [age, homme, indemnise, ancchom], strata: noq}
  Small-group: {estimator: small_group}
  Complier-weighted: {estimator: complier_weighted}
balance: [age, male, couple, has_child, below_bac2, employed, not_employed, indemnise]

# fill(..., 0) makes a comparison with a missing value false, as the paper's table needs.
derived:
  not_in_work: emploiav != 1
  male: homme == 1
  has_child: nbenf > 0
  child_12_months: fill(ageenf == 4, 0)
  child_age_2: fill(ageenf == 2, 0)
  child_age_3: fill(ageenf == 3, 0)
  below_bac2: diplome in [9, 10]
  employed: emploiav == 1
  not_employed: emploiav == 2
  permanent: fill(contrat_av == 1, 0)
  fixed_term: fill(contrat_av == 2, 0)
  contract_4_6: fill(4 <= durcontrat_av <= 6, 0)
  contract_7_12: fill(7 <= durcontrat_av <= 12, 0)
  contract_13: fill(durcontrat_av > 12, 0)

count: [not_in_work]
covariates:
  [age, couple, has_child, child_12_months, below_bac2, employed, not_employed, permanent,
   fixed_term, contract_7_12, contract_13, indemnise]
controls: [homme, nbenf, ancchom, ancchom18, tchom07, child_age_2, child_age_3, contract_4_6]

labels:
  emploidur: Long-term employment
  emploi: Any employment
  not_in_work: Not recorded as employed at baseline
  age: Age
  male: Male
  couple: Lives with a partner
  has_child: Has a child
  child_12_months: Youngest child 12 months or older
  below_bac2: Education below Bac+2
  employed: Employed
  not_employed: Not employed
  permanent: Permanent contract
  fixed_term: Fixed-term contract
  contract_7_12: Contract of 7 to 12 months
  contract_13: Contract of 13 months or more
  indemnise: On unemployment insurance
  homme: sex
  nbenf: number of children
  ancchom: time unemployed
  ancchom18: time unemployed in the last 18 months
  tchom07: local unemployment rate
  child_age_2: youngest child in age class 2
  child_age_3: youngest child in age class 3
  contract_4_6: contract of 4 to 6 months
