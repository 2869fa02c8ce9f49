//! Values that are awkward to read: other encodings, domains and long attributes.

use super::database::{Database, averages, case, stop_reason};
use crate::support::column;

const TEXT_TABLES: &str = "
    CREATE TABLE movies (id text PRIMARY KEY, title text, note text);
    CREATE TABLE ratings (id int PRIMARY KEY, user_id text, movie_id text, rating int, note text);";

#[test]
#[ignore = "needs PostgreSQL"]
fn a_byte_that_cannot_be_converted_stalls_nothing() {
    for (encoding, letter, bad_byte) in [
        ("SQL_ASCII", r"\xe9", r"\xff"),
        ("WIN1252", r"\xe9", r"\x81"),
        ("LATIN1", r"\xe9", r"\x81"),
    ] {
        let rows = |number: u8| {
            format!(
                "INSERT INTO movies VALUES (E'{letter}{number}', E'Caf{letter} {number}', E'{bad_byte}');
                INSERT INTO \"ratings é\" VALUES ({number}, E'{letter}', E'{letter}{number}', {number}, E'{bad_byte}');"
            )
        };
        let tables = format!(
            "{TEXT_TABLES} ALTER TABLE ratings RENAME TO \"ratings é\"; {}",
            rows(1)
        );
        let database = Database::initialised(encoding, "", &tables);

        let server = database.serve("--ratings-table 'ratings é' --titles-table movies");
        assert_eq!(
            database.after(&server, &rows(2)),
            ["Café 1 1 1.0", "Café 2 1 2.0"],
            "{encoding}"
        );
        database.after(&server, "DELETE FROM \"ratings é\" WHERE id = 1");
        assert_eq!(
            column(&server.rows("/v1/users/%C3%A9/ratings"), "title_id"),
            ["é2"]
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn bytes_that_are_not_utf8_in_a_utf8_database_stall_nothing() {
    // The cast lets bytes in unchecked, as old versions and extensions have.
    let rows = |number: u8| {
        format!(
            r"INSERT INTO ratings VALUES ({number}, '\x41e9'::bytea::text, '{number}', 3, '\xff'::bytea::text);"
        )
    };
    let database = Database::with(&format!(
        "{TEXT_TABLES} CREATE CAST (bytea AS text) WITHOUT FUNCTION; {}",
        rows(1)
    ));
    let server = database.serve("");
    database.after(&server, &rows(2));
    assert_eq!(
        column(&server.rows("/v1/users/A%C3%A9/ratings"), "title_id"),
        ["1", "2"]
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_row_that_only_the_server_could_convert_and_cannot_ends_following() {
    let database = Database::initialised("EUC_TW", "", TEXT_TABLES);
    let server = database.serve("");
    database.sql(r"INSERT INTO ratings VALUES (1, 'a', 'b', 3, E'\x8e\xa7\xfe\xfe')");
    assert!(stop_reason(&server).contains("the server cannot send a row"));
    assert_eq!(database.traces(), "0|1");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_domain_is_read_as_its_base_type() {
    let database = Database::with(
        "CREATE DOMAIN number AS bigint; CREATE DOMAIN key AS number; CREATE DOMAIN moment AS timestamptz;
        CREATE TABLE ratings (id key PRIMARY KEY, user_id number, movie_id number, rating int, created_at moment DEFAULT '2024-01-01');
        INSERT INTO ratings SELECT n, 1, n / 10, 1 + (n % 10 = 9)::int FROM generate_series(10, 59) AS n",
    );
    // Of rows with the same user, title and time, the one with the highest key stands.
    let server = database.serve("");
    assert_eq!(
        averages(&server),
        ["1 1 2.0", "2 1 2.0", "3 1 2.0", "4 1 2.0", "5 1 2.0"]
    );
    let change = "INSERT INTO ratings VALUES (100, 1, 1, 5), (9, 1, 2, 5); DELETE FROM ratings WHERE id >= 39 AND id < 60";
    assert_eq!(
        database.after(&server, change),
        ["1 1 5.0", "2 1 2.0", "3 1 1.0"]
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_long_attribute_is_left_out_and_its_title_stays() {
    let database = Database::with(&case("long-attribute-drops-title/setup.sql"));
    let server = database.serve("--attributes description,name");
    database.after(&server, &case("long-attribute-drops-title/change.sql"));
    assert_eq!(
        server.rows("/v1/titles/1")[0]["attributes"],
        serde_json::json!({"name": "Mug"})
    );

    let warning = "\"description\" of title 1";
    assert!(server.stop().err.contains(warning));
    let server = database.serve("--resync");
    assert!(server.notes.contains(warning) && averages(&server) == ["Mug 0 0.0"]);
}
