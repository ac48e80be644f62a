"""python -m benchmarks [name ...] runs the timings: all of them, or those named."""

import os
import sys


def main():
    # These must be set before NumPy loads, and the peers' processes inherit them.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    from benchmarks import answers, extensions, growth, speed, summary, threads

    modules = answers, speed, extensions, growth, summary, threads
    every = [benchmark for module in modules for benchmark in module.BENCHMARKS]
    known = {benchmark.__name__: benchmark for benchmark in every}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        known[name]()
        sys.stdout.flush()


main()
