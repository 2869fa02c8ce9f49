"""Surprise and implicit on the files of `reelflow split`, under its protocol. Arguments: FOLDER RELEVANT."""

import itertools
import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy as np
import pandas as pd
import surprise
from implicit.als import AlternatingLeastSquares
from scipy.sparse import csr_matrix

folder, relevant = sys.argv[1], float(sys.argv[2])
train, validation, test = (pd.read_csv(f"{folder}/{part}.csv") for part in ["train", "validation", "test"])
known = pd.concat([train, validation])

reader = surprise.Reader(rating_scale=(known.rating.min(), known.rating.max()))
trainset = surprise.Dataset.load_from_df(known.iloc[:, :3], reader).build_full_trainset()
for model in [surprise.SVD(random_state=0), surprise.SVDpp(random_state=0, cache_ratings=True)]:
    predictions = model.fit(trainset).test(test.iloc[:, :3].itertuples(index=False))
    print(f"  surprise {type(model).__name__} rmse {surprise.accuracy.rmse(predictions, verbose=False):.4f}")


def ndcg_at_10(fitted_on, held, alpha, reg):
    """Users that the model does not know get the most rated titles, as in reelflow."""
    (users, user_ids), (titles, title_ids) = fitted_on.user_id.factorize(), fitted_on.title_id.factorize()
    matrix = csr_matrix((np.full(len(users), 1.0 + alpha), (users, titles)))
    model = AlternatingLeastSquares(64, reg, random_state=0)
    model.fit(matrix, show_progress=False)
    lists = dict(zip(user_ids, model.recommend(np.arange(len(user_ids)), matrix, N=10)[0]))
    most_rated, discounts = np.argsort(-np.bincount(titles))[:10], 1 / np.log2(np.arange(2, 12))
    gains = [
        discounts[np.isin(title_ids.values[lists.get(user, most_rated)], liked)].sum() / discounts[: len(liked)].sum()
        for user, liked in held[held.rating >= relevant].groupby("user_id").title_id
    ]
    return np.mean(gains)


best = max(itertools.product([1, 3, 10], [10, 25, 60]), key=lambda point: ndcg_at_10(train, validation, *point))
print(f"  implicit, tuned on validation (alpha, reg = {best}) ndcg {ndcg_at_10(known, test, *best):.4f}")
