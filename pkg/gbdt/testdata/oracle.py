"""Runs XGBoost for the Go tests: a JSON request a line in, a JSON reply a line out.

The arguments are a file of float32 rows and their width. The last three values
of a row are its label, weight and base margin.
"""

import json
import sys
import time
from typing import TypedDict

import numpy as np
import xgboost as xgb

IMPORTANCES = ["weight", "gain", "cover", "total_gain", "total_cover"]


class Request(TypedDict):
    action: str  # "train" writes the model file; "explain" and "time" read it.
    model: str
    params: dict[str, str]
    trees: int
    weighted: bool
    offset: bool


class Reply(TypedDict, total=False):
    version: str
    seconds: float
    predictions: list[float]
    contributions: list[list[float]]
    importances: list[list[float]]


class Oracle:
    def __init__(self, path: str, width: int) -> None:
        table = np.fromfile(path, dtype="<f4").reshape(-1, width)
        self.features = np.ascontiguousarray(table[:, :-3])
        self.labels, self.weights, self.margins = table[:, -3:].T.copy()

    def matrix(self, request: Request, names: list[str] | None = None) -> xgb.DMatrix:
        return xgb.DMatrix(
            self.features,
            label=self.labels,
            weight=self.weights if request["weighted"] else None,
            base_margin=self.margins if request["offset"] else None,
            feature_names=names,
            nthread=int(request["params"]["nthread"]),
        )

    def load(self, request: Request) -> tuple[xgb.Booster, xgb.DMatrix]:
        booster = xgb.Booster(request["params"], model_file=request["model"])
        return booster, self.matrix(request, booster.feature_names)

    def train(self, request: Request) -> Reply:
        # A bare loop spares XGBoost the callbacks and the copy of xgb.train.
        start = time.perf_counter()
        matrix = self.matrix(request)
        booster = xgb.Booster(request["params"], [matrix])
        for i in range(request["trees"]):
            booster.update(matrix, i)
        seconds = time.perf_counter() - start
        booster.save_model(request["model"])
        return {"seconds": seconds}

    def time_contributions(self, request: Request) -> Reply:
        booster, matrix = self.load(request)
        start = time.perf_counter()
        booster.predict(matrix, pred_contribs=True)
        return {"seconds": time.perf_counter() - start}

    def version(self, _: Request) -> Reply:
        return {"version": xgb.__version__}

    def explain(self, request: Request) -> Reply:
        booster, matrix = self.load(request)
        names = booster.feature_names or [f"f{i}" for i in range(matrix.num_col())]
        scores = [booster.get_score(importance_type=kind) for kind in IMPORTANCES]
        return {
            "predictions": booster.predict(matrix).tolist(),
            "contributions": booster.predict(matrix, pred_contribs=True).tolist(),
            "importances": [[score.get(name, 0) for name in names] for score in scores],
        }


def main() -> None:
    oracle = Oracle(sys.argv[1], int(sys.argv[2]))
    actions = {
        "train": oracle.train,
        "explain": oracle.explain,
        "time": oracle.time_contributions,
        "version": oracle.version,
    }
    for line in sys.stdin:
        request: Request = json.loads(line)
        print(json.dumps(actions[request["action"]](request)), flush=True)


if __name__ == "__main__":
    main()
