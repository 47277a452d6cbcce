"""In the 2017/18 Premier League: do a match's shares identify its team, and go with its result?

Everything is computed from the same four fifths of the passes.
"""

import numpy as np
from common import data_folder, posterior, raw_events, show, split
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import bayes_mrtensor as bm

if __name__ == "__main__":
    train, _ = split(raw_events("england_2017"))
    fit = posterior(train, "england_2017-split-0")
    counts = train.adjacency(2).values.reshape(len(train.networks), -1)
    features = {
        "raw scale-2 shares": counts / counts.sum(1, keepdims=True),
        "posterior shares": fit.shares.values,
        "pass count alone": np.log(train.totals.to_numpy())[:, None],
    }
    classifier = make_pipeline(StandardScaler(), LogisticRegression(max_iter=2000))
    folds = RepeatedStratifiedKFold(n_splits=3, n_repeats=5, random_state=0)
    teams = train.table["team"].to_numpy(str)
    show(
        [
            {"features": name, "accuracy": cross_val_score(classifier, x, teams, cv=folds).mean()}
            for name, x in features.items()
        ]
    )
    print(fit)
    print(
        bm.analysis.validate(fit, data_folder() / "england_2017_matches.csv").round(3).to_string()
    )
