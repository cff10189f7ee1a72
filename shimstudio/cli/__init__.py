"""The command line. Private."""

COMMANDS = ("info", "shim", "spokes", "spsp", "study", "simulate")
