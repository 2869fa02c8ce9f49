-- The sample, in tables such as an application has. Run it with psql from the root of the repository.
\set ON_ERROR_STOP on
CREATE TABLE movies (id integer PRIMARY KEY, title text NOT NULL, genres text[]);
CREATE TABLE ratings (
    id bigserial PRIMARY KEY,
    user_id integer NOT NULL,
    movie_id integer NOT NULL,
    rating numeric(2, 1) NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);

CREATE TEMPORARY TABLE movie_rows (id integer, title text, year integer, genres text);
CREATE TEMPORARY TABLE rating_rows (user_id integer, movie_id integer, rating numeric, seconds bigint);
\copy movie_rows FROM 'data/sample/movies.csv' (FORMAT csv, HEADER)
\copy rating_rows FROM 'data/sample/ratings.csv' (FORMAT csv, HEADER)

INSERT INTO movies SELECT id, title, string_to_array(genres, '|') FROM movie_rows;
INSERT INTO ratings (user_id, movie_id, rating, created_at)
SELECT user_id, movie_id, rating, to_timestamp(seconds) FROM rating_rows;
