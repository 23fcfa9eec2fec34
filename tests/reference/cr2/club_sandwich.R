# Writes expected.csv from people.csv, with clubSandwich 0.5.8. Run it in this folder.
library(clubSandwich)
people <- read.csv("people.csv")
people$cell <- factor(paste(people$s, people$z))
people$one <- 1
# Every group counts equally on each side of the offer.
people$equal <- 1 / ave(people$one, people$g, people$z, FUN = sum)

cases <- list(
  unweighted = list("x", "one", "g"),
  weighted = list("x + rain", "w", "g"),
  groups = list("x", "equal", "g"),
  villages = list("1", "w", "village"),
  nested = list("x + factor(block)", "one", "block"),
  nested_weighted = list("x + factor(block)", "w", "block"),
  crossed = list("x + factor(block) + factor(job)", "one", "g"),
  crossed_weighted = list("x + factor(block) + factor(job)", "w", "village"),
  own_group = list("x + factor(g)", "w", "g")
)
effects <- list(
  direct_0.3 = c("0.3 1", "0.3 0"), direct_0.7 = c("0.7 1", "0.7 0"),
  spillover_unoffered_0.3 = c("0.3 0", "0 0"), spillover_unoffered_0.7 = c("0.7 0", "0.3 0"),
  spillover_offered_0.7 = c("0.7 1", "0.3 1")
)
tests <- list(`no direct effect` = 1:2, `no spillover` = 3:5)

rows <- NULL
for (case in names(cases)) {
  people$weight <- people[[cases[[case]][[2]]]]
  fit <- lm(as.formula(paste("y ~ 0 + cell +", sub("^1$", "0", cases[[case]][[1]]))), people, weights = weight)
  b <- na.omit(coef(fit))
  v <- vcovCR(fit, people[[cases[[case]][[3]]]], "CR2", inverse_var = FALSE)
  r <- t(sapply(effects, function(e) (names(b) == paste0("cell", e[1])) - (names(b) == paste0("cell", e[2]))))
  within <- case == "own_group"  # only direct effects are identified
  for (name in names(effects)[if (within) 1:2 else 1:5]) {
    one <- r[name, , drop = FALSE]
    df <- Wald_test(fit, one, v, test = "HTZ")$df_denom
    rows <- rbind(rows, data.frame(case, name, value = sum(one * b), std_error = sqrt(drop(one %*% as.matrix(v) %*% t(one))), df))
  }
  for (name in names(tests)[if (within) 1 else 1:2]) {
    joint <- Wald_test(fit, r[tests[[name]], ], v, test = "HTZ")
    rows <- rbind(rows, data.frame(case, name, value = joint$Fstat, std_error = NA, df = joint$df_denom))
  }
}
write.csv(rows, "expected.csv", row.names = FALSE, quote = FALSE, na = "")
