"""The views of `reelflow run`, less the buckets, in Spark SQL. Arguments: DATA OUT."""

import csv
import os
import sys

from local_spark import read_ratings, spark, timed

data, out = sys.argv[1:]
os.makedirs(out, exist_ok=True)
STEPS = {
    "latest": "SELECT user, title_id, max_by(rating, time) AS rating FROM ratings GROUP BY ALL",
    "counts": "SELECT year(timestamp_seconds(time)) AS rated_in, title_id, count(*) AS n FROM ratings GROUP BY ALL",
    "averages": """SELECT title_id, title, coalesce(n, 0) AS ratings, coalesce(mean, 0) AS average FROM movies LEFT JOIN
        (SELECT title_id, count(*) AS n, avg(rating) AS mean FROM latest GROUP BY ALL) USING (title_id)""",
    "years": """SELECT rated_in, titles_rated, ratings, title_id, title, top_ratings, genres FROM (
        SELECT rated_in, count(*) AS titles_rated, sum(n) AS ratings, max(n) AS top_ratings,
               max_by(title_id, (n, title_id)) AS title_id FROM counts GROUP BY ALL) JOIN movies USING (title_id)""",
}
VIEWS = {
    "averages": "SELECT * FROM averages ORDER BY title_id",
    "users": "SELECT user, count(*), avg(rating) FROM latest GROUP BY ALL ORDER BY user",
    "years": "SELECT * FROM years ORDER BY rated_in",
    "popular": """SELECT title_id, title, average, ratings FROM averages WHERE ratings >= 100
        ORDER BY average DESC, ratings DESC, title_id LIMIT 30""",
    "genres": """SELECT genre, count(*), coalesce(sum(n), 0), coalesce(sum(won), 0)
        FROM (SELECT title_id, explode(split(genres, '[|]')) AS genre FROM movies)
        LEFT JOIN (SELECT title_id, sum(n) AS n FROM counts GROUP BY ALL) USING (title_id)
        LEFT JOIN (SELECT title_id, count(*) AS won FROM years GROUP BY ALL) USING (title_id)
        GROUP BY genre ORDER BY genre""",
}
with timed():
    read_ratings(f"{data}/ratings.csv").createTempView("ratings")
    spark.read.csv(f"{data}/movies.csv", header=True, inferSchema=True).createTempView("movies")
    for name, query in STEPS.items():
        spark.sql(query).cache().createTempView(name)
    for name, query in VIEWS.items():
        view = spark.sql(query)
        with open(f"{out}/{name}.csv", "w", newline="") as file:
            csv.writer(file).writerows([view.columns, *view.collect()])
