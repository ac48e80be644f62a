"""The rows of a Dask DataFrame. Each partition is read as an ordinary sample."""
