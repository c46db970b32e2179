"""Optuna's samplers, and the models that are tuned, as a server. Each line of JSON that it reads gets one in reply."""

import functools
import json
import sys
import time

import numpy as np
import optuna
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import KFold, cross_val_score
from sklearn.svm import SVR
from threadpoolctl import threadpool_limits

SAMPLERS = {"GP": optuna.samplers.GPSampler, "TPE": optuna.samplers.TPESampler}


def trees(max_features, **settings):
    # JSON writes 1.0 as 1, which scikit-learn refuses for a share.
    return HistGradientBoostingRegressor(max_iter=40, random_state=0, max_features=float(max_features), **settings)


MODELS = {"trees": trees, "svr": SVR}


def distribution(spec):
    if "choices" in spec:
        return optuna.distributions.CategoricalDistribution(spec["choices"])
    low, high, log = spec["low"], spec["high"], spec.get("log", False)
    if spec.get("step") == 1:
        return optuna.distributions.IntDistribution(low, high, log=log)
    return optuna.distributions.FloatDistribution(low, high, log=log, step=spec.get("step"))


@functools.cache
def table(path):
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    x = rows[:, :-1]
    return (x - x.mean(0)) / x.std(0), rows[:, -1]


class Server:
    def start(self, sampler, seed, space, objectives):
        self.study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed), directions=["minimize"] * objectives)
        self.space = {name: distribution(spec) for name, spec in space.items()}
        return optuna.__version__

    def add(self, point, values):
        self.study.add_trial(optuna.trial.create_trial(params=point, distributions=self.space, values=values))

    def ask(self):
        started = time.perf_counter()
        self.trial = self.study.ask(self.space)
        return {"point": self.trial.params, "seconds": time.perf_counter() - started}

    def tell(self, values, excesses):
        if None in values:
            self.study.tell(self.trial, state=optuna.trial.TrialState.FAIL)
            return
        for j, excess in enumerate(excesses):
            self.trial.set_constraint(str(j), excess)
        self.study.tell(self.trial, values)

    def validate(self, model, path, settings):
        """The root mean square error of three-fold cross-validation."""
        folds = KFold(3, shuffle=True, random_state=0)
        with threadpool_limits(1):
            scores = cross_val_score(
                MODELS[model](**settings), *table(path), cv=folds, scoring="neg_mean_squared_error"
            )
        return float(np.sqrt(-scores.mean()))


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    server = Server()
    for line in sys.stdin:
        name, arguments = json.loads(line)
        print(json.dumps(getattr(server, name)(**arguments)), flush=True)
