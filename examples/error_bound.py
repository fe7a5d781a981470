"""Fixed and conditioned error bounds on a small data set, judged on samples that neither saw.

    python examples/error_bound.py [FILE.csv]

The file has a header and two columns, x and y. Without one, the data are synthetic.
"""

import sys

import numpy as np

from ambigym.agents import ErrorBoundFamily, LocalRegression, ParzenScale

EPSILON, DELTA, SPLITS = 0.1, 0.1, 200

rng = np.random.default_rng(0)
if len(sys.argv) > 1:
    x, y = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, unpack=True)
else:
    x = rng.lognormal(7, 0.4, 240)
    y = 100 + x * rng.normal(0.5, 0.1, len(x))  # the error grows with x

results: dict[str, list[tuple[float, float]]] = {}
for _ in range(SPLITS):
    # The guarantee needs calibration samples that played no part in the fit.
    train, held, new = np.split(rng.permutation(len(x)), [len(x) * 3 // 10, len(x) * 3 // 4])
    decay = 1 / x[train].std()
    model = LocalRegression(decay=decay, ridge=1e-6).fit(x[train], y[train])
    parzen = ParzenScale(model, decay=2 * decay).fit(x[train], y[train])
    members = {"fixed": model, "own scale": (model, "std"), "Parzen scale": (model, parzen)}
    family = ErrorBoundFamily(members, EPSILON, DELTA).calibrate(x[held], y[held])
    for name, bound in {**family.bounds, "sharpest": family.best}.items():
        low, high = bound.interval(x[new])
        scores = bound.coverage(x[new], y[new]), float(np.mean(high - low))
        results.setdefault(str(name), []).append(scores)

print(f"Promised coverage {1 - EPSILON:.0%}; means over {SPLITS} random splits of {len(x)} samples")
for name, rows in results.items():
    coverage, width = np.mean(rows, axis=0)
    print(f"{name:<14} coverage {coverage:.1%}   width {width:.4g}")
