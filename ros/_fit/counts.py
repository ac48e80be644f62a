"""Counting the refits that went wrong, to report them once."""

from dataclasses import dataclass

from ros._common.errors import ROSError
from ros._notices.fit import not_converged
from ros._notices.inference import resamples_failed, resamples_separate
from ros._notices.notice import warn


@dataclass
class FitCounts:
    fits: int = 0
    unconverged: int = 0
    samples: int = 0
    failed: int = 0  # samples whose outcome was constant
    separated: int = 0  # fits to resamples in which some effect has no finite estimate

    def count(self, converged: bool, separated: bool = False) -> None:
        self.fits += 1
        self.unconverged += not converged
        self.separated += bool(separated)

    def add(self, other: "FitCounts") -> None:
        self.fits += other.fits
        self.unconverged += other.unconverged
        self.samples += other.samples
        self.failed += other.failed
        self.separated += other.separated

    def require(self, least: int, outcome: str) -> None:
        if self.samples - self.failed < least:
            raise ROSError(
                f"The outcome {outcome!r} is constant in {self.failed:,} of {self.samples:,} "
                "resamples, which leaves too few. Use more rows, or other folds or groups."
            )

    def report(self, maxiter: int) -> None:
        if self.unconverged:
            warn(not_converged(self.unconverged, self.fits, maxiter))
        if self.failed:
            warn(resamples_failed(self.failed, self.samples))
        if self.separated:
            warn(resamples_separate(self.separated, self.fits))
