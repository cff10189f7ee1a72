"""What every feature is given: commands, dialogs, tabs and the context that holds them."""
