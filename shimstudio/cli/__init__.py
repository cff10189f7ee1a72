"""The command line. Private."""

COMMANDS = ("info", "shim", "spokes", "spsp", "ktpoints", "evaluate", "race", "study", "simulate", "prepare")
