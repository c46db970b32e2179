"""CatBoost with its defaults on one split: with_catboost.py TRAIN TEST TARGET. It prints its figures as JSON.

The time is that of the default model alone. Intervals take a second one, which is stopped early and conformalised on a
fifth of the training rows.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from catboost import CatBoostClassifier, CatBoostRegressor

QUIET = {"verbose": False, "allow_writing_files": False}


def interval_figures(x, y, asked, truth, categories):
    held = np.arange(len(y)) % 5 == 0
    model = CatBoostRegressor(loss_function="RMSEWithUncertainty", cat_features=categories, **QUIET)
    model.fit(x[~held], y[~held], eval_set=(x[held], y[held]), early_stopping_rounds=50)
    mean, variance = model.predict(x[held]).T
    level = min(1, np.ceil(0.95 * (held.sum() + 1)) / held.sum())
    factor = np.quantile(np.abs(y[held] - mean) / np.sqrt(variance), level)
    mean, variance = model.predict(asked).T
    errors, reach = np.abs(truth - mean), factor * np.sqrt(variance)
    return {"interval": np.mean(2 * reach + 40 * np.maximum(errors - reach, 0)), "coverage": np.mean(errors <= reach)}


def read_split(train_path, test_path, target):
    x, asked = (pd.read_csv(path, keep_default_na=False, na_values=["", "NA"]) for path in (train_path, test_path))
    y, truth = x.pop(target).to_numpy(), asked.pop(target).to_numpy()
    categories = [name for name in x if not pd.api.types.is_numeric_dtype(x[name])]
    for table in (x, asked):
        table[categories] = table[categories].astype(object).fillna("").astype(str)
    classes = y.dtype == object or set(y) == {0, 1}
    return x, y, asked, truth, categories, classes


def figures(*split):
    x, y, asked, truth, categories, classes = read_split(*split)

    start = time.perf_counter()
    model = (CatBoostClassifier if classes else CatBoostRegressor)(cat_features=categories, **QUIET).fit(x, y)
    predicted = model.predict_proba(asked) if classes else model.predict(asked)
    seconds = time.perf_counter() - start
    if classes:
        chances = predicted[np.arange(len(truth)), np.searchsorted(model.classes_, truth)]
        return {"seconds": seconds, "error": -np.mean(np.log(chances))}
    error = np.sqrt(np.mean((truth - predicted) ** 2))
    return {"seconds": seconds, "error": error, **interval_figures(x, y, asked, truth, categories)}


if __name__ == "__main__":
    print(json.dumps(figures(*sys.argv[1:])))
