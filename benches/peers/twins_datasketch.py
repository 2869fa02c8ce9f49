"""The 100 closest pairs of users with datasketch, scored exactly. Argument: DATA."""

import sys

import polars as pl
from datasketch import MinHash, MinHashLSH

ratings = pl.read_csv(f"{sys.argv[1]}/ratings.csv").group_by("userId").agg(pl.col("movieId").unique())
sets = {user: set(titles) for user, titles in ratings.iter_rows() if len(titles) >= 5}
sketches = dict(zip(sets, MinHash.bulk(([b"%d" % title for title in titles] for titles in sets.values()), num_perm=128)))
index = MinHashLSH(threshold=0.5, num_perm=128)
for user, sketch in sketches.items():
    index.insert(user, sketch)
pairs = [(one, other) for one, sketch in sketches.items() for other in index.query(sketch) if one < other]
pairs.sort(key=lambda pair: -len(sets[pair[0]] & sets[pair[1]]) / len(sets[pair[0]] | sets[pair[1]]))
print("user_a,user_b", *(f"{one},{other}" for one, other in pairs[:100]), sep="\n")
