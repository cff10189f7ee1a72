"""Maps in no known layout: read by the evidence in the file, or else by the answer to a question."""
