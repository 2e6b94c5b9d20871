"""From tables that each fit the schema to a Case: names looked up, files read, and keys checked against each other."""
