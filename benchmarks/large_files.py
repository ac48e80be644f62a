"""Five columns of a simulated file of 1,000,000 rows by 500: python -m benchmarks.large_files

It needs 4 GB in the temporary folder, and Linux or macOS.
"""

import resource
import struct
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

import ros

ROWS, COLUMNS, PIECE = 1_000_000, 500, 1_000


def write(path):
    """A small .sav file, lengthened by repeating its rows, so that no large table is ever held."""
    values = np.random.default_rng(0).integers(1, 6, (PIECE, COLUMNS)).astype(float)
    data = pd.DataFrame(values).add_prefix("v")
    pyreadstat.write_sav(
        data, str(path), variable_measure=dict.fromkeys(data, "ordinal"),
        variable_value_labels={name: dict(enumerate("abcde", 1)) for name in data},
    )  # fmt: skip
    content = path.read_bytes()
    header, rows = bytearray(content[: -values.nbytes]), content[-values.nbytes :]
    struct.pack_into("<i", header, 80, ROWS)
    with path.open("wb") as file:
        file.write(header.replace(struct.pack("<2q", 1, PIECE), struct.pack("<2q", 1, ROWS)))
        file.writelines([rows] * (ROWS // PIECE))


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "simulated.sav")
        before, start = peak_megabytes(), time.process_time()
        read = ros.read_spss(path, columns=["v0", "v100", "v250", "v300", "v499"])
        seconds = time.process_time() - start
        print(
            f"{read.shape} of {path.stat().st_size / 1e9:.1f} GB in {seconds:.1f}"
            f" s of processor time; peak memory {peak_megabytes():.0f} MB, from {before:.0f} MB"
        )
