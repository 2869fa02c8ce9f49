//! What is refused, with what to do about it, and with the database left as it was.

use super::database::{Database, PUBLICATION, TABLES, averages, case, remedy};
use crate::support::Server;

#[test]
#[ignore = "needs PostgreSQL"]
fn a_server_without_logical_decoding_can_only_be_queried() {
    let database = Database::configured("wal_level = replica", TABLES);
    database.refuses("", "ALTER SYSTEM SET wal_level = logical");

    let url = database.url();
    let from_variable = database
        .scratch
        .run_line(&format!(
            "REELFLOW_POSTGRES={url} reelflow averages --format csv"
        ))
        .ends(0, "");
    assert!(from_variable.out.contains("1,Alien (1979),2,4.5"));
    assert!(
        database
            .scratch
            .lines(&format!("inspect --postgres {url}"))
            .contains(&"public.ratings,PostgreSQL table,title,movie_id,1".into())
    );
    assert!(
        database
            .scratch
            .json(&format!("verify --postgres {url}"))
            .iter()
            .all(|row| row["equal"] == true)
    );
    database
        .scratch
        .refuses(&format!("serve --postgres {url}"), "needs --store");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_table_that_publishing_would_break_is_refused_with_the_statement_that_helps() {
    let database = Database::with("");
    let columns = "user_id int, movie_id int, rating int";
    for (table, saying) in [
        (
            format!("TABLE ratings ({columns})"),
            "ALTER TABLE public.ratings REPLICA IDENTITY FULL;",
        ),
        (
            format!("TABLE ratings ({columns}, PRIMARY KEY (user_id) DEFERRABLE)"),
            "REPLICA IDENTITY FULL",
        ),
        (
            format!(
                "TABLE ratings ({columns}, PRIMARY KEY (user_id)); ALTER TABLE ratings REPLICA IDENTITY NOTHING"
            ),
            "REPLICA IDENTITY FULL",
        ),
        (
            format!(
                "TABLE ratings ({columns}) PARTITION BY LIST (rating); CREATE TABLE part PARTITION OF ratings DEFAULT"
            ),
            "ALTER TABLE public.part REPLICA",
        ),
        (
            format!("UNLOGGED TABLE ratings ({columns}, PRIMARY KEY (user_id))"),
            "SET LOGGED",
        ),
    ] {
        database.sql(&format!(
            "DROP TABLE IF EXISTS ratings; CREATE {table}; INSERT INTO ratings VALUES (1, 1, 3)"
        ));
        let refusal = database.refuses("--resync", saying);
        database.sql("UPDATE ratings SET rating = 4");

        database.sql(remedy(&refusal));
        assert_eq!(
            database.after(
                &database.serve("--resync"),
                "UPDATE ratings SET rating = rating + 1"
            ),
            ["1 1 5.0"]
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn what_cannot_be_read_is_refused() {
    let database = Database::with(&format!(
        "{TABLES} CREATE VIEW recent AS SELECT * FROM ratings; CREATE TABLE clicks (id int PRIMARY KEY, user_id int, movie_id int);
        CREATE TABLE doubled (user_id int PRIMARY KEY, movie_id int, half int, rating int GENERATED ALWAYS AS (2 * half) STORED)"
    ));
    database.scratch.write("bad.csv", "id,name\n1,One\n,None\n");
    for (flags, saying) in [
        (
            "--ratings-table 'ratings; DROP TABLE movies; --'",
            "there is no table",
        ),
        (
            r#"--ratings-table '"ratings"; DROP TABLE movies; --"'"#,
            "there is no table",
        ),
        ("--ratings-table recent", "is a view"),
        ("--ratings-table doubled", "is generated"),
        ("--ratings-table clicks", "no rating column"),
        (
            "--ratings-table ratings --events-table clicks",
            "only one of",
        ),
        ("--columns rating=stars", "stars"),
        ("--titles bad.csv", "bad.csv:3"),
    ] {
        database.refuses(flags, saying);
    }
    assert_eq!(database.sql("SELECT count(*) FROM movies"), "2");
    assert_eq!(
        database.scratch.lines(&format!(
            "averages --postgres {} --ratings-table recent",
            database.url()
        )),
        ["1,1,2,4.5", "2,2,1,3.0"]
    );

    Server::start(
        &database.scratch,
        "data/sample --store store --train most-rated",
    )
    .stop();
    database.refuses("", "--resync");
    assert_eq!(averages(&database.serve("--resync")).len(), 2);
    database.refuses("--ratings-table recent", "other tables");
    database.refuses("--scale 0..100", "another scale");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_hostile_name_of_a_table_or_a_column_stays_a_name() {
    let table = r#""x""; DROP TABLE movies; --'\""#;
    let database = Database::with(&format!(
        r#"{TABLES} CREATE TABLE {table} ("id'); --" int PRIMARY KEY, user_id int, movie_id int, rating int)"#
    ));
    database.scratch.write("name", table);
    let server = database.serve(r#"--ratings-table "$(cat name)" --titles-table movies"#);
    assert_eq!(
        database.after(&server, &format!("INSERT INTO {table} VALUES (1, 1, 2, 4)"))[1],
        "Heat (1995) 1 4.0"
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_missing_privilege_is_named_with_its_grant() {
    let database = Database::with(&format!(
        "{TABLES} CREATE ROLE reader LOGIN; ALTER TABLE ratings ENABLE ROW LEVEL SECURITY"
    ));
    let url = database.url_of("reader");
    for saying in [
        "GRANT SELECT ON public.movies",
        "GRANT SELECT ON public.ratings",
        "BYPASSRLS",
        "REPLICATION;",
        "CREATE PUBLICATION",
    ] {
        if saying.starts_with("REPLICATION") {
            assert_eq!(
                database
                    .scratch
                    .lines(&format!("averages --postgres {url}"))[0],
                "1,Alien (1979),2,4.5"
            );
        }
        database.sql(remedy(&database.refuses_as(&url, "", saying)));
    }

    let server = Server::start(
        &database.scratch,
        &format!("--postgres {url} --store store"),
    );
    assert_eq!(
        database.after(&server, "DELETE FROM ratings WHERE id = 1")[0],
        "Alien (1979) 1 5.0"
    );
    server.stop();

    database.sql(&format!(
        "{PUBLICATION} ALTER PUBLICATION :name OWNER TO postgres"
    ));
    let refusal = database
        .scratch
        .run(&format!("detach --postgres {url} --store store"))
        .ends(2, "DROP PUBLICATION")
        .err;
    database.sql(remedy(&refusal));
    database
        .scratch
        .ok(&format!("detach --postgres {url} --store store"));
    assert_eq!(database.traces(), "0|0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn on_rds_the_advice_is_what_works_there() {
    let database = Database::configured(
        "wal_level = replica",
        &format!(
            "{TABLES} CREATE ROLE rds_replication; CREATE ROLE reader LOGIN; GRANT SELECT ON movies, ratings TO reader"
        ),
    );
    let url = database.url_of("reader");
    database.refuses_as(&url, "", "set rds.logical_replication to 1");

    database.sql("ALTER SYSTEM SET wal_level = logical");
    database.control("restart");
    database.refuses_as(&url, "", r#"GRANT rds_replication TO "reader";"#);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_query_warns_of_rows_that_row_security_hides() {
    let database = Database::with(&case("row-security-snapshot/setup.sql"));
    database.sql("CREATE VIEW recent AS SELECT * FROM events; ALTER VIEW recent OWNER TO c_reader");
    let trending = |table: &str| {
        let url = database.url_of("c_reader");
        database.scratch.run(&format!(
            "trending --postgres {url} --events-table {table} --format csv"
        ))
    };

    trending("recent").ends(0, "row security may hide rows of public.recent");
    let warning = trending("events")
        .ends(0, "row security may hide rows of public.events")
        .err;
    database.sql(remedy(&warning).lines().next().unwrap());
    let whole = trending("events");
    assert!(
        whole.out.contains("1,1,2") && !whole.err.contains("row security"),
        "{whole:?}"
    );
}
