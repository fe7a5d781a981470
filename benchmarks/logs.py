"""`ambigym forecast` on measured logs, beside what an engineer would fit.

    python benchmarks/logs.py [FOLDER] [--starts]

FOLDER holds the seven public logs; the default is the one beside the checkout. With --starts, only
the first 70% of each is read, and is split again: use that while changing the method.

The peers need statsmodels and arch. All have an ARX mean, with up to 10 lags chosen by AIC:
  smoothed   a Gaussian with an exponentially weighted covariance, its decay fitted on the start;
  GARCH-t    a GARCH(1, 1) with t noise for each decorrelated residual;
  refitted   smoothed, with the ARX fitted again every 10 steps, since ours also keeps learning.
"""

import argparse
import importlib.util
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import report
from scipy import stats

from ambigym.workflows import forecast

LOGS = {
    "buck_converter.csv": (["y"], ["input"]),
    "cascaded_tanks.csv": (["yEst"], ["uEst"]),
    "gas_furnace.csv": (["CO2"], ["InputGasRate"]),
    "pendulum_energy_shaping.csv": (["position", "velocity"], ["torque"]),
    "pendulum_ilqr.csv": (["position", "velocity"], ["torque"]),
    "tclab_mimo_1s.txt": (
        ["Temperature 1 (degC)", "Temperature 2 (degC)"],
        ["Heater 1 (%)", "Heater 2 (%)"],
    ),
    "tclab_mimo_3s.txt": (["Temperature 1", "Temperature 2"], ["Heater 1", "Heater 2"]),
}
MOST_LAGS = 10
DECAYS = (0.9, 0.94, 0.97, 0.99)


def other_logs():
    """Series that ship with the peers. None of them shaped the method."""
    from arch.data import sp500, wti
    from statsmodels import datasets

    macro = datasets.macrodata.load_pandas().data
    sea = datasets.elnino.load_pandas().data.drop(columns="YEAR").to_numpy().ravel()
    yield "sunspots", datasets.sunspots.load_pandas().data, ["SUNACTIVITY"], []
    yield "sea temperature", pd.DataFrame({"sea": sea}), ["sea"], []
    yield "Mauna Loa CO2", datasets.co2.load_pandas().data["1986":], ["co2"], []
    yield "US economy", macro, ["infl", "unemp"], ["tbilrate"]
    yield "S&P 500", np.log(sp500.load()[["Close"]]), ["Close"], []
    yield "oil price", wti.load().dropna(), ["DCOILWTICO"], []


def arx_residuals(states, inputs, scored):
    """Those of the ARX fitted on the start, and of the one that is fitted again and again."""
    from statsmodels.api import OLS
    from statsmodels.tsa.tsatools import lagmat

    outcomes, columns = states[MOST_LAGS:], np.hstack([states, inputs])
    cut = len(outcomes) - scored

    def design(lags):
        return np.insert(lagmat(columns, lags)[MOST_LAGS:], 0, 1, axis=1)

    def residuals(table, rows):
        slopes = [OLS(column[:rows], table[:rows]).fit().params for column in outcomes.T]
        return outcomes - table @ np.transpose(slopes)

    def aic(table):
        errors = residuals(table, cut)[:cut]
        return cut * np.linalg.slogdet(errors.T @ errors)[1] + 2 * table.shape[1] * states.shape[1]

    table = min(map(design, range(1, MOST_LAGS + 1)), key=aic)
    fixed, refitted = residuals(table, cut), residuals(table, cut)
    for rows in range(cut, len(outcomes), 10):
        refitted[rows : rows + 10] = residuals(table, rows)[rows : rows + 10]
    return fixed, refitted


def smoothed_score(errors, scored):
    start = errors[:-scored]

    def scores(decay):
        covs = [start.T @ start / len(start)]
        for error in errors[:-1]:
            covs.append(decay * covs[-1] + (1 - decay) * np.outer(error, error))
        distances = np.vecdot(errors, np.linalg.solve(covs, errors[..., None])[..., 0])
        return -(np.linalg.slogdet(2 * np.pi * np.array(covs))[1] + distances) / 2

    return max(map(scores, DECAYS), key=lambda each: each[:-scored].sum())[-scored:].mean()


def garch_score(errors, scored):
    from arch import arch_model

    start = errors[:-scored]
    factor = np.linalg.cholesky(start.T @ start / len(start))
    total = -np.log(factor.diagonal()).sum()
    for white in np.linalg.solve(factor, errors.T):
        model = arch_model(white, mean="Zero", dist="t", rescale=False)
        fitted = model.fit(last_obs=len(start), disp="off", show_warning=False).params
        deviations, freedom = model.fix(fitted).conditional_volatility, fitted["nu"]
        scales = deviations * np.sqrt((freedom - 2) / freedom)
        total += stats.t.logpdf(white, freedom, scale=scales)[-scored:].mean()
    return total


def compared(name, frame, states, inputs):
    """Every row is a step, so that all sides are scored on the same ones."""
    columns = {column: frame[column].to_numpy(float) for column in states + inputs}
    began = time.perf_counter()
    ours = forecast(columns, states=states, inputs=inputs, ahead=10)
    elapsed, scored = time.perf_counter() - began, ours["scored_steps"]
    scores = {score["name"]: score for score in ours["predictors"]}
    best = scores[ours["recommended"]]
    fixed, refitted = arx_residuals(frame[states].to_numpy(), frame[inputs].to_numpy(), scored)
    return {
        "log": name,
        "steps": scored,
        "recommended": best["name"],
        "ours": best["log_score"],
        "smoothed": smoothed_score(fixed, scored),
        "GARCH-t": garch_score(fixed, scored),
        "refitted": smoothed_score(refitted, scored),
        "minimax": scores["minimax"]["log_score"],
        "region": best["coverage"],
        "paths": ours["path"]["coverage"],
        "separate": ours["path"]["separate_paths"],
        "seconds": elapsed,
    }


def show(logs):
    rows = pd.DataFrame([compared(*log) for log in logs])
    print(rows.to_string(index=False, float_format="{:.3f}".format))
    lead = rows["ours"] - rows["smoothed"]
    report("lead over the smoothed variance, median", lead.median(), "")
    report("lead over the smoothed variance, least", lead.min(), "", at_least=-0.02)
    share = (rows["ours"] >= rows["GARCH-t"]).mean()
    report("logs on which ours is at least GARCH-t", 100 * share, "%", at_least=50)
    report("steps in the 90% region, least", 100 * rows["region"].min(), "%", at_least=88)
    report("paths of ten steps in their 90% band, median", 100 * rows["paths"].median(), "%")
    report(
        "paths of ten steps in their 90% band, least", 100 * rows["paths"].min(), "%", at_least=90
    )


parser = argparse.ArgumentParser()
beside = Path(__file__).resolve().parents[2] / "shared" / "data" / "systems"
parser.add_argument("folder", nargs="?", type=Path, default=beside)
parser.add_argument("--starts", action="store_true")
arguments = parser.parse_args()
if not all(map(importlib.util.find_spec, ("statsmodels", "arch"))):
    sys.exit("the peers are missing: pip install statsmodels arch")
if not arguments.folder.is_dir():
    sys.exit(f"there is no folder {arguments.folder}: give the one that holds the public logs")

warnings.simplefilter("ignore")
frames = {name: pd.read_csv(arguments.folder / name, skipinitialspace=True) for name in LOGS}
if arguments.starts:
    frames = {name: frame[: round(0.7 * len(frame))] for name, frame in frames.items()}
show((name, frames[name], *columns) for name, columns in LOGS.items())
if not arguments.starts:
    print("\nOther series")
    show(other_logs())
