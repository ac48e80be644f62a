"""From a formula's terms and a table to the rows of a model, in memory or on Dask."""
