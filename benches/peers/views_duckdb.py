"""The views of `reelflow run`, less the buckets, in DuckDB. Arguments: DATA OUT."""

import os
import sys

import duckdb

data, out = sys.argv[1:]
os.makedirs(out, exist_ok=True)
duckdb.sql(f"""
SET threads = 2;
CREATE TABLE movies AS FROM '{data}/movies.csv';
CREATE TABLE ratings AS FROM read_csv('{data}/ratings.csv',
    columns = {{userId: 'INT', movieId: 'INT', rating: 'FLOAT', timestamp: 'BIGINT'}}, header = true);
CREATE TABLE latest AS SELECT userId, movieId, arg_max(rating, timestamp) AS rating FROM ratings GROUP BY ALL;
CREATE TABLE averages AS
    SELECT title_id, title, coalesce(n, 0) AS ratings, coalesce(mean, 0) AS average FROM movies
    LEFT JOIN (SELECT movieId, count(*) AS n, avg(rating) AS mean FROM latest GROUP BY ALL) ON movieId = title_id;
CREATE TABLE counts AS
    SELECT year(make_timestamp(timestamp * 1000000)) AS rated_in, movieId, count(*) AS n FROM ratings GROUP BY ALL;
CREATE TABLE years AS
    SELECT rated_in, titles_rated, ratings, title_id, title, top_ratings, genres FROM (
        SELECT rated_in, count(*) AS titles_rated, sum(n) AS ratings, max(n) AS top_ratings,
               arg_max(movieId, (n, movieId)) AS title_id FROM counts GROUP BY ALL) JOIN movies USING (title_id);
COPY (FROM averages ORDER BY title_id) TO '{out}/averages.csv';
COPY (SELECT userId, count(*), avg(rating) FROM latest GROUP BY ALL ORDER BY userId) TO '{out}/users.csv';
COPY (FROM years ORDER BY rated_in) TO '{out}/years.csv';
COPY (SELECT title_id, title, average, ratings FROM averages WHERE ratings >= 100
      ORDER BY average DESC, ratings DESC, title_id LIMIT 30) TO '{out}/popular.csv';
COPY (SELECT genre, count(*), coalesce(sum(n), 0), coalesce(sum(won), 0)
      FROM (SELECT title_id, unnest(split(genres, '|')) AS genre FROM movies)
      LEFT JOIN (SELECT movieId AS title_id, sum(n) AS n FROM counts GROUP BY ALL) USING (title_id)
      LEFT JOIN (SELECT title_id, count(*) AS won FROM years GROUP BY ALL) USING (title_id)
      GROUP BY genre ORDER BY genre) TO '{out}/genres.csv';
""")
