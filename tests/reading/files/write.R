# Writes the synthetic files beside it: Rscript write.R. Needs haven and bit64.
library(haven)
set.seed(1)
g <- rep(1:20, each = 8)
s <- (g %% 4 + 1) / 4
z <- as.integer(runif(160) < s)
d <- z * (runif(160) < 0.3 + g / 40)
y <- round(d + rnorm(160), 2)
people <- data.frame(g, s, z, d, y)
write.csv(people, "people.csv", row.names = FALSE)

# The columns that test_checks.py writes to the other formats.
checks <- transform(people,
  lost = replace(paste0("v", g), c(9, 30), "nan"),
  real_na = ifelse(g == 3, "NA", paste0("v", g)),
  coarse = 2^24 + 2 * g, huge = 2^53 + 2 * g
)
checks$y <- labelled(y, label = "Earnings")
checks$reversed <- labelled(1 - d, c(Yes = 0, No = 1))
checks$onetwo <- labelled(as.integer(d + 1), c(No = 1L, Yes = 2L))
checks$refused <- labelled(replace(y, 5, -7), c(Refused = -7, Skipped = tagged_na("a")))
saveRDS(tibble::as_tibble(checks), "checks.rds")
save(checks, file = "checks.RData", compress = "xz")
write_sas(zap_labels(checks), "checks.sas7bdat")
system("gzip -nf checks.sas7bdat")

# Each of these columns is g, d or y in another form, or cannot be used at all.
odd <- people
odd$g_factor <- factor(paste("é", g), levels = paste("é", 25:1))
odd$g_latin1 <- iconv(paste("é", g), "UTF-8", "latin1")
odd$g_deferred <- as.character(g)
odd$g_sorted <- sort(g + 0.5)
odd$g_long <- bit64::as.integer64("9007199254740993") + g
odd$row <- 1:160
odd$d_logical <- d == 1
odd$d_factor <- factor(ifelse(d == 1, "Yes", "No"), c("Yes", "No"))
odd$d_na_level <- addNA(factor(ifelse(z == 1, d, NA)))
odd$d_foreign <- structure(1 - d, value.labels = c(Yes = "0", No = "1"))
odd$d_stata <- 1 - d
odd$y_scaled <- scale(y, FALSE, FALSE)
odd$y_spss <- labelled_spss(replace(y, 1:2, c(-99, 900)), na_values = -99, na_range = c(800, 999))
odd$matrix <- cbind(y, y)
odd$list <- as.list(y)
odd$frame <- people
odd$complex <- complex(real = y)
odd$raw <- as.raw(g)
odd$time <- as.POSIXlt(as.Date("2020-01-01") + g)
odd$bytes <- structure(rep("caf\xe9 \\?\n", 160), label = "\xd0\xb4\xd0")
attr(odd, "val.labels") <- ifelse(names(odd) == "d_stata", "yesno", "")
attr(odd, "label.table") <- list(yesno = c(Yes = 0L, No = 1L))
model <- lm(y ~ d, people)
long_formula <- reformulate(paste0("x", 1:1500))
compiled <- compiler::cmpfun(function(x, ...) for (i in x) if (i > 1) print(function(j) sum(i, j)))
place <- new.env()
place$itself <- place
s4 <- setClass("Box", representation(x = "numeric"))(x = 1)
others <- list(sum, `if`, sd, asNamespace("stats"), new("externalptr"), quote(a), expression(1), NULL)
counts <- table(z, d)
everything <- c("model", "long_formula", "compiled", "place", "s4", "others", "counts", "odd")
save(list = everything, file = "odd.RData", compress = "bzip2")
save(list = everything, file = "odd_ascii.RData", ascii = TRUE, compress = "gzip")
saveRDS(list(counts = counts, odd = odd), "odd_version_2.rds", version = 2)

remarks <- transform(people, remark = c('5ft 10"', 'a "b" c', "d", "e"))
write.table(remarks, "write_table.txt")
writeLines(capture.output(print(people)), "printed.txt")

# as.character() leaves these to the reader, and text.txt has what R makes of them.
numbers <- c(1e5, 1e4, 110000, 123456, 1e-4, 0.001, 1.5e10, 1e15, -2e5, 1 / 3, 0.1 + 0.2, 0)
packed <- transform(people, text = as.character(rep_len(numbers, 160)), whole = as.character(g * 100000L))
packed <- unclass(packed)
packed$bit <- structure(integer(5), class = c("booltype", "bit"), Length = 160L)
saveRDS(structure(packed, class = "data.frame"), "packed.rds")
writeLines(paste(packed$text, packed$whole), "text.txt")
saveRDS(structure(list(g = 1:2e9, s = 1:2e9, z = 1:2e9, d = 1:2e9, y = 1:2e9),
  class = "data.frame", row.names = c(NA, -2000000000L)
), "huge.rds")

villages <- read.csv("villages.csv")
villages$region <- factor(villages$region)
villages$stamp <- as.POSIXct(paste(villages$visit, "23:30:00"), tz = "America/Chicago")
villages$visit <- as.Date(villages$visit)
saveRDS(villages, "villages.rds")
