"""The names of the node's outputs and services, relative to its namespace. docs/topics.md describes them."""

NODE_NAME = "gnss_ekf"

FIX = "gnss/fix"
EXTENDED_FIX = "gnss/extended_fix"
ODOMETRY = "gnss/odometry"
VELOCITY = "gnss/velocity"
HEADING = "gnss/heading"
TIME_REFERENCE = "gnss/time_reference"
DATUM = "gnss/datum"
NMEA = "nmea"  # where ntrip_client listens
DIAGNOSTICS = "/diagnostics"
PROGRESS = "gnss/_progress"  # hidden: for the player's lock step

RESET = "gnss/reset"
SET_DATUM = "gnss/set_datum"
RESET_DATUM = "gnss/reset_datum"
