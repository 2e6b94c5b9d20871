"""The one reader of users' tables: CSV, TSV and .xlsx, as loggers and spreadsheets save them."""

from epcm.case.tables.columns import Column, read_table

__all__ = ["Column", "read_table"]
