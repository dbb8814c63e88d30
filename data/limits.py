"""Sizes beyond which input is refused. Each is far above real use."""

MAX_FILE_BYTES = 20_000_000
# A workbook is a zip archive, and may unpack to far more than its size.
MAX_UNPACKED_BYTES = 100_000_000
MAX_SPEC_BYTES = 1_000_000
MAX_FOLDER_FILES = 500
MAX_CELLS = 500_000
# A logbook has a row for each haul.
MAX_HAUL_CELLS = 5_000_000
MAX_YEARS = 1_000
MAX_AGES = 200
MAX_STOCK_CELLS = 20_000
MIN_YEARS = 3
MAX_YEARS_AFTER_CATCH = 10
# No number in a file may be larger than this, or smaller than its inverse unless it is zero.
MAX_VALUE = 1e30
# An index at age counts once for each age.
MAX_SERIES = 1_000
MAX_DRAWS = 100_000
MAX_CHAINS = 64
MAX_RUNS = 1_000_000
MAX_SEED = 2**32 - 1
MAX_FLEETS = 20
MAX_COVARIATES = 20
