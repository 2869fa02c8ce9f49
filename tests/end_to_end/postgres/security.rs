//! Passwords and TLS.

use super::database::{Database, TABLES};
use crate::support::Server;

const PASSWORD: &str = "s3cret/word";

/// Its role `app` needs a password over TCP, on connections of this type.
fn guarded(connections: &str) -> Database {
    let database = Database::with(&format!(
        "{TABLES} CREATE ROLE app LOGIN SUPERUSER PASSWORD '{PASSWORD}'"
    ));
    std::fs::write(
        database.path("pg_hba.conf"),
        format!("local all all trust\n{connections} all all 127.0.0.1/32 scram-sha-256"),
    )
    .unwrap();
    database.control("restart");
    database
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_password_signs_in_and_is_kept_nowhere() {
    let database = guarded("host");
    let (scratch, url) = (&database.scratch, database.url_of("app:s3cret%2Fword"));
    assert!(
        !database
            .refuses_as(
                &database.url_of("app:s3cret"),
                "",
                "give the right one in the URL or in PGPASSWORD"
            )
            .contains("s3cret")
    );
    assert!(
        !database
            .refuses_as(&database.url_of("app:s3cret/word"), "", "percent-encoded")
            .contains("s3cret")
    );
    database.refuses_as(&database.url_of("app"), "", "asks for a password");
    database.refuses_as(&format!("{url}?sslmode=require"), "", "offers no TLS");

    scratch.write("passwords", format!("*:*:*:app:{PASSWORD}"));
    for variable in [
        format!("PGPASSWORD={PASSWORD}"),
        "PGPASSFILE=passwords".into(),
    ] {
        scratch
            .run_line(&format!(
                "{variable} reelflow averages --postgres {}",
                database.url_of("app")
            ))
            .ends(0, "loaded 3 ratings");
    }

    let server = Server::start(scratch, &format!("--postgres {url} --store store"));
    database.sql("ALTER ROLE app PASSWORD 'other'; SELECT pg_terminate_backend(active_pid) FROM pg_replication_slots; SELECT pg_sleep(1)");
    let status = server.get("/v1/status").to_string();
    database.after(
        &server,
        &format!("ALTER ROLE app PASSWORD '{PASSWORD}'; DELETE FROM ratings"),
    );
    assert!(!format!("{status} {} {}", server.notes.clone(), server.stop().err).contains("s3cret"));
    scratch.run_line("grep -r s3cret store").ends(1, "");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn certificates_are_checked_as_sslmode_says() {
    let database = guarded("hostssl");
    let openssl = |line: &str| drop(database.as_owner(&format!("openssl {line}")).ends(0, ""));
    let new_key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
    for name in ["root", "stranger"] {
        openssl(&format!(
            "req -x509 {new_key} -subj /CN={name} -keyout data/{name}.key -out data/{name}.crt"
        ));
    }
    database.sql("ALTER SYSTEM SET ssl = on");

    let for_server = format!("{new_key} -subj /CN=localhost -keyout data/server.key");
    let signing = "x509 -req -in request -CA data/root.crt -CAkey data/root.key -set_serial 1 -copy_extensions copy -out data/server.crt";
    for (lines, root) in [
        (
            vec![
                format!("req -new {for_server} -addext subjectAltName=DNS:localhost -out request"),
                signing.into(),
            ],
            "root",
        ),
        // The two ways of PostgreSQL's manual.
        (
            vec![
                format!("req -new {for_server} -out request"),
                signing.into(),
            ],
            "root",
        ),
        (
            vec![format!("req -x509 {for_server} -out data/server.crt")],
            "server",
        ),
    ] {
        lines.iter().for_each(|line| openssl(line));
        database.control("restart");
        let url = |host: &str, query: &str| {
            format!(
                "postgresql://app:s3cret%2Fword@{host}:{}/postgres?{query}",
                database.port
            )
        };
        let checked = |mode: &str, root: &str| {
            format!(
                "sslmode={mode}&sslrootcert={}",
                database.path(&format!("{root}.crt")).display()
            )
        };

        for url in [
            url("127.0.0.1", ""),
            url("127.0.0.1", "sslmode=allow"),
            url("127.0.0.1", &checked("verify-ca", root)),
        ] {
            database.scratch.ok(&format!("averages --postgres '{url}'"));
        }
        database.refuses_as(
            &url("127.0.0.1", "sslmode=disable"),
            "--resync",
            "pg_hba.conf",
        );
        database.refuses_as(
            &url("127.0.0.1", &checked("verify-full", root)),
            "--resync",
            "connect by a name that it has",
        );
        for query in [
            checked("verify-full", "stranger"),
            checked("require", "stranger"),
            "sslmode=verify-full".into(),
        ] {
            database.refuses_as(
                &url("localhost", &query),
                "--resync",
                "put sslrootcert=FILE in the URL",
            );
        }

        let url = url(
            "localhost",
            &(checked("verify-full", root) + "&channel_binding=require"),
        );
        let server = Server::start(
            &database.scratch,
            &format!("--postgres '{url}' --store store --resync"),
        );
        assert_eq!(
            database.after(
                &server,
                "UPDATE ratings SET rating = 1; SELECT pg_sleep(0.3); UPDATE ratings SET rating = 2"
            )[1],
            "Heat (1995) 1 2.0"
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_setting_of_libpq_is_obeyed_or_refused_by_name() {
    let database = guarded("host");
    let (scratch, url) = (&database.scratch, database.url_of("app:s3cret%2Fword"));
    let run = |variables: &str, query: &str| {
        scratch.run_line(&format!(
            "{variables} reelflow averages --postgres '{url}?{query}'"
        ))
    };
    scratch.write(
        "services",
        "[strict]\n# A note.\nsslmode=require\n\n[loose]\nsslmode=disable\n",
    );

    for (variables, query) in [
        (
            "",
            "keepalives=1&keepalives_idle=5&keepalives_interval=1&keepalives_count=2&tcp_user_timeout=9000",
        ),
        (
            "",
            "target_session_attrs=read-write&gssencmode=disable&client_encoding=utf8&hostaddr=127.0.0.1",
        ),
        ("PGREQUIREAUTH=scram-sha-256", ""),
        ("PGREQUIREAUTH='!password,!md5'", ""),
        (
            "PGSERVICEFILE=services PGSERVICE=loose PGSSLMODE=require",
            "",
        ),
        ("PGSERVICEFILE=services PGSERVICE=strict", "sslmode=prefer"),
    ] {
        run(variables, query).ends(0, "loaded 3 ratings");
    }
    for (variables, query, saying) in [
        (
            "PGREQUIREAUTH=md5",
            "",
            "scram-sha-256, which require_auth (PGREQUIREAUTH) does not allow",
        ),
        ("", "require_auth=!scram-sha-256", "require_auth"),
        (
            "PGSERVICEFILE=services PGSERVICE=strict",
            "",
            "offers no TLS",
        ),
        ("PGSERVICEFILE=services PGSERVICE=other", "", "PGSERVICE"),
        ("PGREQUIRESSL=1", "", "offers no TLS"),
        ("", "ssl=true", "offers no TLS"),
        (
            "",
            "sslrootcert=system&sslmode=prefer",
            "sslrootcert=system needs sslmode=verify-full",
        ),
        (
            "PGSSLMODE=require",
            "sslrootcert=system",
            "sslrootcert=system needs sslmode=verify-full",
        ),
        ("PGGSSENCMODE=require", "", "PGGSSENCMODE"),
        ("PGSSLCERTMODE=require", "", "PGSSLCERTMODE"),
        ("PGSSLNEGOTIATION=direct", "", "PGSSLNEGOTIATION"),
        ("", "target_session_attrs=standby", "not a standby"),
    ] {
        run(variables, query).ends(2, saying);
    }

    // The password is not sent in the clear to a server that asks for that.
    std::fs::write(
        database.path("pg_hba.conf"),
        "local all all trust\nhost all all 127.0.0.1/32 password",
    )
    .unwrap();
    database.control("restart");
    run("PGREQUIREAUTH=scram-sha-256", "").ends(2, "is password, which require_auth");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_revoked_certificate_is_refused() {
    let database = guarded("hostssl");
    let as_owner = |line: &str| drop(database.as_owner(line).ends(0, ""));
    let new_key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
    let ca = "openssl ca -config data/ca.cnf -cert data/root.crt -keyfile data/root.key";
    let settings = "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256\ndefault_crl_days=9\n";
    std::fs::write(database.path("ca.cnf"), settings).unwrap();
    for line in [
        "sh -c 'touch index; echo 01 > number; mkdir data/lists'".into(),
        format!("openssl req -x509 {new_key} -subj /CN=root -keyout data/root.key -out data/root.crt"),
        format!("openssl req -new {new_key} -subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout data/server.key -out request"),
        "openssl x509 -req -in request -CA data/root.crt -CAkey data/root.key -set_serial 1 -copy_extensions copy -out data/server.crt".into(),
        format!("{ca} -gencrl -out data/empty.crl"),
        format!("{ca} -revoke data/server.crt"),
        format!("{ca} -gencrl -out data/lists/0a.r0"),
    ] {
        as_owner(&line);
    }
    database
        .sql("ALTER SYSTEM SET ssl = on; ALTER SYSTEM SET ssl_max_protocol_version = 'TLSv1.2'");
    database.control("restart");

    let url = format!(
        "{}?sslmode=verify-ca&sslrootcert={}",
        database.url_of("app:s3cret%2Fword"),
        database.path("root.crt").display()
    );
    for (variable, value, status, saying) in [
        (
            "PGSSLCRL",
            database.path("empty.crl"),
            0,
            "loaded 3 ratings",
        ),
        ("PGSSLCRL", database.path("lists/0a.r0"), 2, "is revoked"),
        ("PGSSLCRLDIR", database.path("lists"), 2, "is revoked"),
        (
            "PGSSLCRL",
            database.path("root.crt"),
            2,
            "sslcrl (PGSSLCRL) cannot be used",
        ),
        ("PGSSLMINPROTOCOLVERSION", "TLSv1.3".into(), 2, "TLS failed"),
    ] {
        let line = format!(
            "{variable}={} reelflow averages --postgres '{url}'",
            value.display()
        );
        database.scratch.run_line(&line).ends(status, saying);
    }
}
