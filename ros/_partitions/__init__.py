"""Models of a Dask DataFrame, whose rows are never in one place.

The classes here stand in for those of the layers below, and put sums over the partitions in place
of rows. Each partition is read as an ordinary sample, so the code that works on rows is the same.
"""

# Each registers its stand-ins.
from ros._partitions import results, support

__all__ = ["results", "support"]
