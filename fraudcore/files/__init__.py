"""Files as people save them. `read_records` finds out what a file is, and gives its records in batches."""

from fraudcore.files.reader import read_records, total_size
from fraudcore.files.settings import FileSettings

__all__ = ["FILES_HELP", "FileSettings", "read_records", "total_size"]

FILES_HELP = "CSV, TSV, JSON Lines, JSON, Parquet or Excel; - is standard input"
