"""`reelflow contrarians` in DuckDB. Arguments: DATA M R U."""

import sys

import duckdb

data, titles, raters, users = sys.argv[1:]
duckdb.sql(f"""
SET threads = 2;
CREATE TABLE movies AS FROM '{data}/movies.csv';
CREATE TABLE latest AS
    SELECT userId, movieId AS title_id, arg_max(rating, timestamp) AS rating, max(timestamp) AS time
    FROM read_csv('{data}/ratings.csv', header = true,
                  columns = {{userId: 'INT', movieId: 'INT', rating: 'FLOAT', timestamp: 'BIGINT'}}) GROUP BY ALL;
COPY (
    WITH loved AS (
        SELECT title_id FROM (SELECT title_id, avg(rating) AS mean FROM latest GROUP BY ALL HAVING count(*) >= {raters})
        JOIN movies USING (title_id) ORDER BY mean DESC, year DESC, title, title_id LIMIT {titles}),
    cold AS (
        SELECT userId, avg(rating) AS mean FROM latest SEMI JOIN loved USING (title_id)
        GROUP BY ALL HAVING count(*) = {titles} ORDER BY mean, userId LIMIT {users})
    SELECT userId, title, year, make_timestamp(time * 1000000)::DATE
    FROM cold JOIN latest USING (userId) JOIN movies USING (title_id)
    QUALIFY row_number() OVER (PARTITION BY userId ORDER BY rating DESC, year DESC, title, title_id) = 1
    ORDER BY mean, userId
) TO '/dev/stdout' (FORMAT csv, USE_TMP_FILE false);
""")
