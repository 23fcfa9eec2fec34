# Recomputes the main estimates by stock regressions, with none of rsiv's code. Base R is enough:
#     Rscript check.R
# checks.csv has a row for each estimate. README.md, one folder up, explains the people's columns.
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
if (length(script)) setwd(dirname(gsub("~+~", " ", script, fixed = TRUE)))
checks <- read.csv("checks.csv", colClasses = "character", encoding = "UTF-8")

right_side <- function(terms) as.formula(paste("~ 0 +", terms))

# The outcome less what the covariates explain of it, with the mean of that part put back.
net_of_covariates <- function(people, check) {
  fit <- lm(paste("y ~ factor(cell_rows) +", check$adjustment), people, weights = w_rows)
  explained <- suppressWarnings(predict(fit, transform(people, cell_rows = cell_rows[1])))
  people$y - explained + weighted.mean(explained, people[[check$restoring_weight]])
}

coefficients_of <- function(people, check) {
  if (nzchar(check$restoring_weight)) {
    people <- people[people$w_rows > 0, ]
    people$y <- net_of_covariates(people, check)
  }
  people <- people[people[[check$weight]] > 0, ]
  weight <- people[[check$weight]]
  x <- model.matrix(right_side(check$regressors), people)
  if (nzchar(check$instruments)) { # two-stage least squares
    x[] <- lm.wfit(model.matrix(right_side(check$instruments), people), x, weight)$fitted.values
  }
  coefficients <- lm.wfit(x, people$y, weight)$coefficients
  as.list(replace(coefficients, is.na(coefficients), 0)) # a collinear column is left out
}

checks$ours <- NA
for (file in unique(checks$file)) {
  people <- read.csv(file)
  for (fit in unique(checks$fit[checks$file == file])) {
    rows <- which(checks$file == file & checks$fit == fit)
    coefficients <- coefficients_of(people, checks[rows[1], ])
    for (row in rows) checks$ours[row] <- eval(str2lang(checks$combination[row]), coefficients)
  }
}

checks$expected <- as.numeric(checks$expected)
checks$agrees <- abs(checks$ours - checks$expected) <= as.numeric(checks$tolerance)
options(width = 150)
print(checks[c("study", "outcome", "estimate", "expected", "ours", "agrees")], row.names = FALSE)
if (!isTRUE(all(checks$agrees))) stop(sum(!checks$agrees), " estimates differ from rsiv's.")
cat("All", nrow(checks), "estimates agree with rsiv's.\n")
