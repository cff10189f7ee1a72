"""The open document and its file. Private."""
