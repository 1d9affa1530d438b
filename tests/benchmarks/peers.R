# Fits one peer to a CSV file whose first column is y. Prints CPU seconds and llf.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
data <- read.csv(arguments[2])
suppressMessages(library(sub(":.*", "", peer), character.only = TRUE))
fit <- switch(peer,
  "sn" = function() selm(y ~ ., family = "ST", data = data)@logL,
  "flexmix" = function() flexmix(y ~ ., data = data, k = 2)@logLik,
  "flexmix:parallel" = function() {
    slopes <- reformulate(names(data)[-1])
    flexmix(y ~ 1, data = data, k = 2, model = FLXMRglmfix(fixed = slopes))@logLik
  },
  "mixtools" = function() regmixEM(data$y, as.matrix(data[-1]), k = 2)$loglik
)
set.seed(1)
runs <- replicate(as.integer(arguments[3]), {
  seconds <- system.time(capture.output(llf <- fit()))[["user.self"]]
  c(seconds, llf)
})
cat(median(runs[1, ]), format(max(runs[2, ]), digits = 12))
