# Recomputes the main estimates by stock regressions, with none of rsiv's code. Base R is enough:
#     Rscript check.R
# checks.csv has a row for each estimate. README.md, one folder up, explains the other files' columns.
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
if (length(script)) setwd(dirname(gsub("~+~", " ", script, fixed = TRUE)))
checks <- read.csv("checks.csv", colClasses = "character", encoding = "UTF-8")

right_side <- function(terms) as.formula(paste("~ 0 +", terms))

weights_of <- function(people, check, name) people[[check$sampling_weight]] * people[[name]]

# The outcome less what the covariates explain of it, with the mean of that part put back.
net_of_covariates <- function(people, check) {
  people$cell <- people[[check$adjustment_cells]]
  people$w <- weights_of(people, check, check$adjustment_weight)
  fit <- lm(paste("y ~ factor(cell) +", check$adjustment), people, weights = w)
  explained <- suppressWarnings(predict(fit, transform(people, cell = cell[1])))
  people$y - explained + weighted.mean(explained, weights_of(people, check, check$restoring_weight))
}

coefficients_of <- function(people, check) {
  people$y <- people[[check$y]]
  people <- people[!is.na(people$y), ]
  if (nzchar(check$adjustment)) {
    people <- people[people[[check$adjustment_weight]] > 0, ]
    people$y <- net_of_covariates(people, check)
  }
  people <- people[people[[check$weight]] > 0, ]
  weight <- weights_of(people, check, check$weight)
  x <- model.matrix(right_side(check$regressors), people)
  if (nzchar(check$instruments)) { # two-stage least squares
    x[] <- lm.wfit(model.matrix(right_side(check$instruments), people), x, weight)$fitted.values
  }
  coefficients <- lm.wfit(x, people$y, weight)$coefficients
  as.list(replace(coefficients, is.na(coefficients), 0)) # a collinear column is left out
}

checks$ours <- NA
for (file in unique(checks$people)) {
  own <- which(checks$people == file)
  people <- merge(read.csv(file), read.csv(checks$cells[own[1]]), by = "cell_id")
  for (rows in split(own, paste(checks$outcome[own], checks$fit[own]))) {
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
