"""Reading a sampling design from a table, and refusing one that gives no errors."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ros._common.errors import ROSError, listing
from ros._common.options import check_choice
from ros._common.typing import Bools, Floats
from ros._notices.notice import warn
from ros._notices.rows import too_few_clusters
from ros._sample.model_options import ModelOptions, option_name
from ros._sample.replicates import Replicates
from ros._sample.sampling import LEAST_DF, LONELY_RULES, SamplingDesign
from ros._tables.column import Column, as_numbers
from ros._tables.table import Table
from ros._tables.weights import read_per_row

UNIT_OPTIONS = ("cluster", "strata", "fpc")


def check_design_options(options: ModelOptions) -> None:
    """Refuse the options that contradict each other, or would have no effect."""
    if check_choice("lonely", options.lonely, LONELY_RULES) != "error" and options.strata is None:
        raise ROSError("lonely is a rule for strata of one cluster. Give strata=, or leave it out.")
    if options.replicates is None:
        return
    if not isinstance(options.replicates, Replicates):
        raise ROSError(
            f"replicates is a {type(options.replicates).__name__}. Name the columns and their "
            "method, as in ros.Replicates(['repwt1', 'repwt2', ...], 'jackknife')."
        )
    name = f"replicates ({listing(options.replicates._columns)})"
    if options.weights is None:
        raise ROSError(f"{name} needs the full sample's weights. Give them as weights=.")
    if others := [option_name(*pair) for pair in options.given(*UNIT_OPTIONS).items()]:
        raise ROSError(
            f"{name} cannot be given with {' or '.join(others)}: replicate weights already hold "
            "the whole design. Give one or the other."
        )


def read_column_option(option: str, values: Any, table: Table) -> Column:
    named = isinstance(values, str)
    return table.read(values) if named else read_per_row(option, values, table.index)


def read_labels(option: str, values: Any, table: Table, used: Bools) -> Column:
    """The clusters or the strata of all the rows. Only the ``used`` ones must have a label."""
    column = read_column_option(option, values, table).as_labels()
    if n_missing := int((column.missing() & used).sum()):
        raise ROSError(
            f"{option_name(option, values)} is missing in {n_missing:,} rows of the fit. Give "
            "every row a label, or drop those rows."
        )
    return column


def read_populations(fpc: Any, table: Table, used: Bools) -> Floats:
    """The option ``fpc`` in the ``used`` rows."""
    column = read_column_option("fpc", fpc, table).take(used)
    values = as_numbers(fpc if isinstance(fpc, str) else "fpc", column, "fpc takes numbers.").values
    if n_missing := np.count_nonzero(np.isnan(values)):
        raise ROSError(
            f"{option_name('fpc', fpc)} is missing in {n_missing:,} rows of the fit. Give every "
            "row the number of units in its stratum's population."
        )
    return values


def read_sampling(
    table: Table, options: ModelOptions, used: Bools, counts: Floats | None
) -> SamplingDesign:
    """``counts`` are the frequency weights of the whole table."""
    if not (columns := options.columns(*UNIT_OPTIONS)):
        return SamplingDesign()
    labelled = options.given("cluster", "strata")
    read = {option: read_labels(option, values, table, used) for option, values in labelled.items()}
    drawn = np.logical_and.reduce([used | True, *(~column.missing() for column in read.values())])
    stratum = np.zeros(len(table), np.int64)
    if "strata" in read:
        stratum = read["strata"].values.astype(np.int64)
    if "cluster" in read:
        # Clusters are nested in strata, so their labels may repeat from one stratum to the next.
        width = int(read["cluster"].values.max()) + 1
        nested = stratum * width + read["cluster"].values
        clusters = np.unique(nested[used], return_inverse=True)[1]
        sizes = np.bincount(np.unique(nested[drawn]) // width)
    else:
        clusters = None
        sizes = np.bincount(stratum[drawn], None if counts is None else counts[drawn])
    present, codes = np.unique(stratum[used], return_inverse=True)
    strata, labels = (codes, read["strata"].labels) if "strata" in read else (None, None)
    sizes = sizes[present].astype(np.int64)
    design = SamplingDesign(clusters, strata, sizes, columns, lonely=options.lonely)
    names = [labels[h] for h in present] if labels else []
    if options.fpc is not None:
        populations = read_populations(options.fpc, table, used)
        least, most = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
        np.minimum.at(least, codes, populations)
        np.maximum.at(most, codes, populations)
        design = replace(design, fractions=sampling_fractions(design, least, most, names))
    check_units(design, names)
    return design


def sampling_fractions(
    design: SamplingDesign, least: Floats, most: Floats, strata: Sequence[Any]
) -> Floats:
    """From the ``least`` and the ``most`` of ``fpc`` in each of the ``strata``, given by label."""
    assert design.sizes is not None
    name = option_name("fpc", design.columns["fpc"])
    units = "clusters" if design.n_clusters else "cases"

    def where(wrong: Bools) -> str:
        return f" in the strata {listing(list(compress(strata, wrong)))}" * bool(strata)

    if 0 < least.min() < 1 and most.max() <= 1:
        raise ROSError(
            f"{name} looks like sampling fractions. Give the number of {units} in the population: "
            "the number sampled, divided by the fraction."
        )
    if (varies := least < most).any():
        raise ROSError(
            f"{name} varies{where(varies)}. It is the number of {units} in a stratum's "
            "population, so give one number for each level of strata=, or one for all without it."
        )
    if (short := least < design.sizes).any():
        first = np.flatnonzero(short)[0]
        raise ROSError(
            f"{name} is below the number of {units} that were sampled{where(short)}: "
            f"{least[first]:g} against {design.sizes[first]:,}. Give the population's number of "
            f"{units}, and check cluster= and strata=."
        )
    if (least == design.sizes).all():
        raise ROSError(
            f"{name} equals the number of {units} that were sampled, so there is no sampling "
            "error to estimate. Give the population's number, or leave fpc out."
        )
    return np.asarray(design.sizes / least)


def check_units(design: SamplingDesign, strata: Sequence[Any]) -> None:
    """``strata`` are their labels, if there are any."""
    cluster_name, strata_name = (
        option_name(name, design.columns.get(name)) for name in ("cluster", "strata")
    )
    unit = "cluster" if design.n_clusters else "case"
    if design.n_clusters == 1:
        raise ROSError(
            f"{cluster_name} puts every row of the fit in one cluster, from which no error can be "
            "estimated. Name the units that were sampled, or leave cluster out."
        )
    if strata and design.lonely == "error" and design.is_lonely.any():
        raise ROSError(
            f"These levels of {strata_name} have only one {unit}, from which no error can be "
            f"estimated: {listing(list(compress(strata, design.is_lonely)))}. To "
            "study a subpopulation, keep the whole table and name its rows with subset=. "
            "Otherwise merge each with a similar stratum, or give lonely='adjust' or 'certainty'."
        )
    if strata and not design.stratum_factors[~design.is_lonely].any():
        raise ROSError(
            f"No level of {strata_name} has two {unit}s that were sampled at random, so no error "
            "can be estimated. Merge similar strata, or leave strata out."
        )
    if design.has_too_few_clusters:
        warn(too_few_clusters(design.describe(), LEAST_DF))
