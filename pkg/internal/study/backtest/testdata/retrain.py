"""Repeats the retraining of a backtest of model thesis in XGBoost.

Takes the output of `failcast aggregate`, a tree method and a number of threads.
Prints, as JSON, the seconds spent training and predicting, the number of fits
and the RMSE. Start-up, reading and building the lags are not timed.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
import xgboost as xgb

WARM_UP = 30


def main(path: str, method: str, threads: int) -> None:
    table = pd.read_csv(path).loc[:, "failure_rate":"prompt_tokens"]
    x = pd.concat([table.shift(1), table.shift(2)], axis=1).to_numpy(np.float32)
    y = table["failure_rate"].to_numpy()
    busy = np.flatnonzero(~np.isnan(y))
    params = {
        "objective": "reg:logistic", "base_score": 0.5, "max_depth": 5, "eta": 0.05,
        "lambda": 0, "min_child_weight": 1, "tree_method": method, "nthread": threads,
    }
    forecasts = []
    cuts = range(busy[WARM_UP - 1] + 1, len(y))
    began = time.perf_counter()
    for cut in cuts:
        rows = busy[(busy >= 2) & (busy < cut)]
        booster = xgb.train(params, xgb.DMatrix(x[rows], y[rows], nthread=threads), 101)
        forecasts.append(booster.inplace_predict(x[cut : cut + 1])[0])
    seconds = time.perf_counter() - began
    errors = (np.array(forecasts) - y[cuts.start :])[:-1]
    print(json.dumps({"Seconds": seconds, "Fits": len(cuts), "RMSE": float(np.sqrt(np.nanmean(errors**2)))}))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
