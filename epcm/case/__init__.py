"""The case file: its schema, its units and the tables that it names."""
