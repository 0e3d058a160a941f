"""Workbooks, the files of statistical programs, Arrow and Parquet, and frames in memory."""
