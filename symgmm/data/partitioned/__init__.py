"""Data beyond memory: Parquet streamed in pieces, and Dask frames swept where they live."""
