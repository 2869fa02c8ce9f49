"""implicit's ALS with 64 factors, and the loss it reaches. Arguments: RATINGS ITERATIONS ALPHA REG."""

import os
import sys
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy as np
import polars as pl
from implicit.als import AlternatingLeastSquares
from scipy.sparse import csr_matrix

path, iterations, alpha, reg = sys.argv[1], int(sys.argv[2]), float(sys.argv[3]), float(sys.argv[4])
pairs = pl.read_csv(path, columns=[0, 1]).unique().select(pl.all().rank("dense") - 1).to_numpy().astype(np.int32)
confidence = csr_matrix((np.full(len(pairs), 1 + alpha, np.float32), pairs.T))
model = AlternatingLeastSquares(64, reg, iterations=iterations, num_threads=2, random_state=0)
started = time.perf_counter()
model.fit(confidence, show_progress=False)
seconds = time.perf_counter() - started

users, titles = model.user_factors.astype(float), model.item_factors.astype(float)
loss = ((users.T @ users) * (titles.T @ titles)).sum() + reg * ((users**2).sum() + (titles**2).sum())
for some in np.array_split(pairs, 200):
    scores = np.einsum("ij,ij->i", users[some[:, 0]], titles[some[:, 1]])
    loss += ((1 + alpha) * (1 - scores) ** 2 - scores**2).sum()
print(f"worked in {seconds:.2f} s; loss {loss:.1f}", file=sys.stderr)
