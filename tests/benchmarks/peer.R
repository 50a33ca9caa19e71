# Times one job in R's survey: Rscript peer.R JOB FOLDER, where FOLDER has a file for each column.
suppressMessages(library(survey))
arguments <- commandArgs(TRUE); job <- arguments[1]
files <- list.files(arguments[2], full.names = TRUE)
d <- as.data.frame(setNames(lapply(files, function(f) readBin(f, "double", file.size(f) / 8)), basename(files)))

declare <- function() svydesign(~psu, strata = ~stratum, weights = ~w, data = d)
if (job == "replicates") {
  des <- svrepdesign(data = d, weights = ~w, repweights = "^rw", type = "other", scale = 4 / 80,
                     rscales = 1, mse = TRUE, combined.weights = TRUE, degf = 79)
} else if (job != "first") des <- declare()

seconds <- system.time(r <- switch(job,
  first = svymean(~y, declare()),
  further = svymean(~y, des),
  domains = svyby(~y, ~area, des, svymean),
  jackknife = svymean(~y, as.svrepdesign(des, type = "JKn", mse = TRUE)),
  median = svyquantile(~y, des, 0.5),
  logit = svyglm(reformulate(paste0("x", 0:7), "hit"), des, family = quasibinomial()),
  ordinal = svyolr(reformulate(paste0("x", 0:7), "factor(grade)"), des),
  replicates = svyby(~y, ~state, des, svymean)
))[["elapsed"]]
cat(sprintf("%.15g", c(seconds, coef(r), SE(r))), "\n")
