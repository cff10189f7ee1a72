"""The command line. Private."""

COMMANDS = ("info", "shim", "spokes", "spsp", "ktpoints", "study", "simulate")
