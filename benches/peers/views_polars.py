"""The views of `reelflow run`, less the buckets, in Polars. Arguments: DATA OUT."""

import os
import sys

import polars as pl

data, out = sys.argv[1:]
os.makedirs(out, exist_ok=True)
movies = pl.scan_csv(f"{data}/movies.csv")
schema = {"userId": pl.Int32, "movieId": pl.Int32, "rating": pl.Float64, "timestamp": pl.Int64}
ratings = pl.scan_csv(f"{data}/ratings.csv", schema=schema).select(
    "userId", "rating", "timestamp", title_id=pl.col("movieId").cast(pl.Int64)
)
latest = ratings.group_by("userId", "title_id").agg(pl.col("rating").max_by("timestamp"))
totals = {"ratings": pl.len(), "average": pl.col("rating").mean()}
averages = movies.select("title_id", "title").join(latest.group_by("title_id").agg(**totals), "title_id", "left").fill_null(0)
counts = ratings.group_by("title_id", rated_in=pl.from_epoch("timestamp").dt.year()).agg(n=pl.len())
years = (
    counts.group_by("rated_in")
    .agg(pl.col("title_id").sort_by("n", "title_id").last(), titles_rated=pl.len(), ratings=pl.sum("n"), top_ratings=pl.max("n"))
    .join(movies, "title_id")
    .select("rated_in", "titles_rated", "ratings", "title_id", "title", "top_ratings", "genres")
)
genres = (
    movies.select("title_id", genre=pl.col("genres").str.split("|"))
    .explode("genre")
    .drop_nulls()
    .join(counts.group_by("title_id").agg(pl.sum("n")), "title_id", "left")
    .join(years.group_by("title_id").agg(won=pl.len()), "title_id", "left")
    .group_by("genre")
    .agg(pl.len(), pl.sum("n"), pl.sum("won"))
)
popular = averages.filter(pl.col("ratings") >= 100).sort("average", "ratings", "title_id", descending=[True, True, False])
views = {
    "averages": averages.sort("title_id"),
    "users": latest.group_by("userId").agg(**totals).sort("userId"),
    "years": years.sort("rated_in"),
    "genres": genres.sort("genre"),
    "popular": popular.head(30).select("title_id", "title", "average", "ratings"),
}
for name, view in zip(views, pl.collect_all(views.values())):
    view.write_csv(f"{out}/{name}.csv")
