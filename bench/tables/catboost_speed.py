"""The least seconds in which CatBoost's default model predicts many rows of a data frame. It prints JSON.

catboost_speed.py TRAIN TEST TARGET ROWS TURNS MODEL_FILE. The model is fitted unless that file is there.
"""

import json
import sys
import timeit
from pathlib import Path

import numpy as np
from catboost import CatBoostClassifier, CatBoostRegressor
from with_catboost import QUIET, read_split

*split, rows, turns, model_file = sys.argv[1:]
x, y, asked, _, categories, classes = read_split(*split)
model = (CatBoostClassifier if classes else CatBoostRegressor)(cat_features=categories, **QUIET)
if Path(model_file).exists():
    model.load_model(model_file)
else:
    model.fit(x, y).save_model(model_file)
many = asked.iloc[np.arange(int(rows)) % len(asked)].reset_index(drop=True)
predict = model.predict_proba if classes else model.predict
print(json.dumps(min(timeit.repeat(lambda: predict(many), number=1, repeat=int(turns)))))
