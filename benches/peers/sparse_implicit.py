"""implicit's ALS on each user's last event, tuned on the event before. Argument: a CSV of users, titles and times."""

import itertools
import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy as np
import pandas as pd
from implicit.als import AlternatingLeastSquares
from scipy.sparse import csr_matrix

events = pd.read_csv(sys.argv[1], header=0, names=["user", "title", "time"]).sort_values("time")
users, titles = (pd.factorize(events[column])[0] for column in ("user", "title"))
places_from_end = events.groupby(users).cumcount(ascending=False).to_numpy()


def score(held_place: int, alpha: float, reg: float) -> tuple[float, int]:
    """NDCG@10, and the number of titles that are on any list."""
    known, held = places_from_end > held_place, places_from_end == held_place
    weights = np.full(known.sum(), 1 + alpha, np.float32)
    confidence = csr_matrix((weights, (users[known], titles[known])), shape=(users.max() + 1, titles.max() + 1))
    model = AlternatingLeastSquares(64, reg, iterations=10, num_threads=2, random_state=0)
    model.fit(confidence, show_progress=False)

    lists = model.recommend(users[held], confidence[users[held]], N=10)[0]
    gains = (lists == titles[held, None]) / np.log2(np.arange(2, 12))
    return float(gains.sum(axis=1).mean()), len(np.unique(lists))


alpha, reg = max(itertools.product([10, 40, 100], [10, 50, 150]), key=lambda settings: score(1, *settings)[0])
ndcg, listed = score(0, alpha, reg)
print(f"  implicit, alpha {alpha} and reg {reg}: ndcg {ndcg:.4f}, {listed} titles listed")
