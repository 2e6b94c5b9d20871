"""The keys of a case file, one module for each group of tables. Reading a document gives its values in SI."""
