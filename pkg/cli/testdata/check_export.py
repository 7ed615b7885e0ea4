"""Prints how far the shap.csv of an export lies from XGBoost's own SHAP values."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xgboost as xgb


def distance(export: Path) -> float:
    booster = xgb.Booster(model_file=str(export / "model.json"))
    rows = xgb.DMatrix(pd.read_csv(export / "features.csv"))
    ours = pd.read_csv(export / "shap.csv").to_numpy()
    return float(np.abs(booster.predict(rows, pred_contribs=True) - ours).max())


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        print(distance(Path(argument)))
