"""The same sample, with other prices within its terms."""

from collections.abc import Mapping
from dataclasses import replace

from ros._common.errors import ROSError
from ros._formula.term_options import TermOptions, takes
from ros._sample.sample import Sample
from ros._scaling.restrictions import restrict
from ros._solver.design.design import Design


def open_to_sparse(sample: Sample) -> list[int]:
    """The predictors that can take ``sparse``, and have no amount of their own."""
    found = [
        k
        for k, scaling in enumerate(sample.scalings)
        if k
        and takes(scaling.level, "sparse")
        and scaling.options.sparse is None
        and not (scaling.margins or scaling.options.smooth)
    ]
    if not found:
        raise ROSError(
            "There is no term to choose sparse for: each is lin, smoothed or a product, or has an "
            "amount of its own. Leave sparse= out of the terms, or select another penalty."
        )
    return found


def with_options(sample: Sample, changed: Mapping[int, TermOptions]) -> Sample:
    if not changed:
        return sample
    scalings, blocks, shares = list(sample.scalings), list(sample.design.blocks), sample.shares
    for k, options in changed.items():
        scalings[k] = replace(scalings[k], options=options)
        blocks[k] = restrict(replace(blocks[k], restriction=None), scalings[k], shares)
    return replace(
        sample, scalings=scalings, design=Design(blocks, sample.design.layout.visit[:-1])
    )
