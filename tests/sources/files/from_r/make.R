# Writes the files in this folder: Rscript make.R. They hold the rows of ROWS in test_containers.py.
library(bit64); library(data.table); library(haven); library(nanotime); library(tibble); library(xts)

seconds <- 34200 + (1:40)^2 * 10 + 0.123456
time <- as.POSIXct("2024-01-16", tz = "America/New_York") + seconds
price <- (5000 + (1:40) %% 7) / 100
rows <- data.frame(time, symbol = factor("NA", c("ZZZ", "NA")), price, size = 0:39)
series <- xts(cbind(PRICE = price, SIZE = 0:39), time)
days <- as.Date("2024-01-16") + 0:39
taq <- tibble(DATE = days[1], TIME_M = hms::hms(seconds), SYM_ROOT = "NA", SIZE = 0:39, PRICE = price)
clock <- as.POSIXct("2024-01-16", tz = "UTC") + seconds

saveRDS(rows, "frame.rds")
saveRDS(as.data.table(rows), "table.rds", compress = "xz")
saveRDS(taq, "tibble.rds", compress = "bzip2", version = 2)
saveRDS(transform(rows, time = as.nanotime(time)), "nanotime.rds")
saveRDS(tibble(time = as.POSIXlt(time), symbol = labelled(1, c("NA" = 1)), price, size = 0:39), "labelled.rds")
saveRDS(series, "XTS.rds")
saveRDS(zoo(cbind(price, size = 0:39), time), "ZOO.rds")
saveRDS(as.data.frame(series), "ROWS.rds")
saveRDS(xts(cbind(IBM.Close = price), days), "daily_xts.rds")
saveRDS(data.frame(date = as.POSIXct(format(days), tz = "Asia/Tokyo"), close = price), "daily_tokyo.rds")
IBM <- series; more <- list(KO = series, PG = series); square <- function(x) x^2; weights <- data.frame(w = 1:3)
save(IBM, more, square, weights, file = "workspace.RData")
save(series, square, file = "SAVED.RData")
saveRDS(list(alpha = 1, names = "a"), "model.rds")

packed <- function(write, table, name, ...) { write(table, name, ...); system2("xz", c("-f", name)) }
packed(write_sas, taq, "taq.sas7bdat")
packed(write_sas, tibble(time = clock, symbol = "NA", size = 0:39, price), "datetime.sas7bdat")
packed(write_xpt, taq, "taq.xpt", version = 5)
packed(write_xpt, tibble(trade_time = clock, size = 0:39, price, ticker_symbol = "NA"), "long.xpt", version = 8)
