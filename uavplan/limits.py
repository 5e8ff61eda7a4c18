"""The sizes past which uavplan refuses at once."""

MAX_SENSORS = 10_000
MAX_FILE_BYTES = 200_000_000
MAX_COLUMNS = 5_000
MAX_TABLES = 200  # sheets, sections or collections of records in one file
MAX_LINE_CHARS = 1_000_000
MAX_NESTING = 64
MAX_ZONE_VERTICES = 200_000
MAX_ZONE_REACH_DEG = 15.0  # a zone that reaches farther from the site is cut there, so that it can be projected
MAX_SITE_M = 500_000
MAX_BASES = 200
MAX_VEHICLES = 50
MAX_SORTIES = 200
MAX_DURATION_S = 7 * 24 * 3600
