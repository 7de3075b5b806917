"""How often the 95% intervals of `fit` hold the truth, over many simulated data sets.

    python benchmarks/fit_coverage.py [DATA SETS] [given | estimated]

The data are those of fitting.py, simulated by scipy. The fit gets only the free paths, and the SDs
if they are `given`. An open end counts as holding the truth, so their share is printed too.
"""

import io
import sys
from contextlib import redirect_stderr

import numpy as np
from fitting import NOISE, TRUTH, WEB, simulated

import foodweb as fw


def main(sets="300", sds="estimated"):
    noise, sets = {"given": NOISE, "estimated": None}[sds], int(sets)
    held, is_open = [], []
    for seed in range(sets):
        data = simulated(np.random.default_rng(seed))
        with redirect_stderr(io.StringIO()):  # No progress of single fits.
            table = fw.fit(WEB, data, list(TRUTH), noise=noise).to_frame().loc[list(TRUTH)]
        truth = np.array(list(TRUTH.values()))
        held.append(~(table.low > truth) & ~(table.high < truth))
        is_open.append(table.low.isna() | table.high.isna())
        if (seed + 1) % 20 == 0:
            print(f"{seed + 1} data sets: {np.mean(held):.1%}", file=sys.stderr)
    print(f"{sets} data sets, SDs {sds}; one parameter's share is ± {(0.0475 / sets) ** 0.5:.1%}")
    for path, share, opened in zip(TRUTH, np.mean(held, 0), np.mean(is_open, 0), strict=True):
        print(f"  {path:<36}{share:7.1%}   open in {opened:.1%}")
    print(f"  {'all':<36}{np.mean(held):7.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
