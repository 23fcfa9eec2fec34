# The paper's figures, for comparison only. They are in quotes to keep the printed digits.
source: >-
  The published figures are those of DiTraglia, García-Jimeno, O'Keeffe-O'Donovan and
  Sánchez-Becerra (version of 11 December 2022).
# Specifications of the study that are set beside the published coefficients too.
specifications:
  All 235 cities:
    examples: [emploidur/gamma_c]
    remark: >-
      This sample was found after trying several, and proves nothing about how the published table
      was made. Nor is its fit the better one, since it adds cities that did not get the saturation
      that the estimator assumes. It does show how far the estimates depend on the sample.
sections:
  - title: Sample
    figures:
      people: "21431"
      groups: "235"
      count/not_in_work: "11806"
      kept/0: "47"
      kept/0.25: "4"
      kept/0.5: "47"
      kept/0.75: "35"
      kept/1: "47"
      dropped/0.25: "43"
      dropped/0.75: "12"
      unoffered: "7440"
      declined: "5814"
      treated: "3104"
  - title: Take-up and the IOR test
    figures:
      ior/p: "0.62"
      takeup: "0.35"
      # Read from the coordinates of the paper's figure, as are the bars below.
      takeup/0.25: "0.417"
      takeup/0.5: "0.352"
      takeup/0.75: "0.333"
      takeup/1: "0.352"
  - title: Coefficients
    figures:
      estimate/emploidur/alpha: "0.47"
      estimate/emploidur/gamma: "-0.09"
      estimate/emploidur/alpha_n: "0.47"
      estimate/emploidur/gamma_n: "0.14"
      estimate/emploidur/alpha_c: "0.48"
      estimate/emploidur/gamma_c: "-0.51"
      estimate/emploidur/beta_c: "-0.09"
      estimate/emploidur/delta_c: "0.62"
      estimate/emploi/alpha: "0.60"
      estimate/emploi/gamma: "-0.11"
      estimate/emploi/alpha_n: "0.57"
      estimate/emploi/gamma_n: "0.14"
      estimate/emploi/alpha_c: "0.66"
      estimate/emploi/gamma_c: "-0.56"
      estimate/emploi/beta_c: "-0.10"
      estimate/emploi/delta_c: "0.62"
  - title: Standard errors of the coefficients
    remark: >-
      The paper describes its errors as clustered by city. Where they differ from ours the cause
      is not known, since the authors' code for this table was not found. The section on other
      estimators and errors adds a jackknife and a bootstrap.
    figures:
      std_error/emploidur/alpha: "0.01"
      std_error/emploidur/gamma: "0.07"
      std_error/emploidur/alpha_n: "0.02"
      std_error/emploidur/gamma_n: "0.09"
      std_error/emploidur/alpha_c: "0.04"
      std_error/emploidur/gamma_c: "0.24"
      std_error/emploidur/beta_c: "0.05"
      std_error/emploidur/delta_c: "0.25"
      std_error/emploi/alpha: "0.01"
      std_error/emploi/gamma: "0.06"
      std_error/emploi/alpha_n: "0.02"
      std_error/emploi/gamma_n: "0.09"
      std_error/emploi/alpha_c: "0.04"
      std_error/emploi/gamma_c: "0.24"
      std_error/emploi/beta_c: "0.05"
      std_error/emploi/delta_c: "0.25"
  - title: Bars in the IOR figure
    remark: >-
      Below 100%, the published bars have the width of the interval for the difference from the
      100% bin. Ours are the intervals of the rates themselves.
    figures:
      half_width/0.25: "0.144"
      half_width/0.5: "0.044"
      half_width/0.75: "0.046"
      half_width/1: "0.029"
  - title: Predictors of compliance
    figures:
      compliance/age: "0.004"
      compliance/couple: "-0.02"
      compliance/has_child: "-0.13"
      compliance/child_12_months: "0.12"
      compliance/below_bac2: "-0.03"
      compliance/employed: "-0.09"
      compliance/not_employed: "0.03"
      compliance/permanent: "-0.14"
      compliance/fixed_term: "-0.06"
      compliance/contract_7_12: "-0.04"
      compliance/contract_13: "-0.12"
      compliance/indemnise: "0.04"
      compliance_fit/mean: "0.35"
      compliance_fit/people: "11976"
      compliance_fit/r_squared: "0.055"
  - title: Standard errors of the predictors
    figures:
      compliance_error/age: "0.002"
      compliance_error/couple: "0.010"
      compliance_error/has_child: "0.032"
      compliance_error/child_12_months: "0.027"
      compliance_error/below_bac2: "0.012"
      compliance_error/employed: "0.019"
      compliance_error/not_employed: "0.015"
      compliance_error/permanent: "0.017"
      compliance_error/fixed_term: "0.015"
      compliance_error/contract_7_12: "0.018"
      compliance_error/contract_13: "0.028"
      compliance_error/indemnise: "0.009"
