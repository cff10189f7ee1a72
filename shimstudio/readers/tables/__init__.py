"""Text tables as people and spreadsheets write them: the one tokeniser, and the one parser of numbers."""
