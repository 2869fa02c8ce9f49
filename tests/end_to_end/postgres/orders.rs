//! Events that come from an order's lines together with the order, beside others that come by HTTP.

use rand::RngExt;

use super::database::Database;
use super::random::{follow_through_failures, transactions};
use crate::support::{Random, Server, column, seeded};

const TABLES: &str = "
    CREATE TABLE products (sku text PRIMARY KEY, name text, price numeric, published boolean DEFAULT true);
    CREATE TABLE orders (id int PRIMARY KEY, customer_id int, status text DEFAULT 'paid', placed_at timestamptz);
    CREATE TABLE order_items (id bigserial PRIMARY KEY, order_id int, sku text, line_total numeric, deleted_at timestamptz);
    CREATE TABLE wishes (id serial PRIMARY KEY, customer_id int, details jsonb, created_at timestamptz);
    INSERT INTO products SELECT 'S' || n, 'Product ' || n, n FROM generate_series(1, 15) AS n;";
const FOREIGN_KEY: &str = "ALTER TABLE order_items ADD FOREIGN KEY (order_id) REFERENCES orders ON DELETE CASCADE ON UPDATE CASCADE;";

const SOURCES: &str = r#"
    [[events]]
    table = "order_items"
    join = "orders"
    where = "orders.status <> 'cancelled' AND deleted_at IS NULL"
    type = "purchase"
    columns = { user = "orders.customer_id", title = "sku", time = "orders.placed_at", value = "line_total" }

    [[events]]
    table = "wishes"
    type = "wish"
    columns = { title = "details.products.sku" }

    [[titles]]
    table = "products"
    hidden = "NOT published""#;
const FLAGS: &str = "--sources sources.toml";

const EVENTS_IN_SQL: &str = "SELECT customer_id, sku, type, value, time FROM (\
    SELECT item.id, customer_id, sku, 'purchase' AS type, line_total AS value, placed_at AS time \
    FROM order_items AS item JOIN orders ON orders.id = order_id \
    WHERE status <> 'cancelled' AND deleted_at IS NULL AND customer_id IS NOT NULL \
    UNION ALL SELECT id, customer_id, product ->> 'sku', 'wish', 1, created_at FROM wishes, jsonb_array_elements(details -> 'products') AS product\
    ) AS events ORDER BY id";

fn shop(sql: &str) -> Database {
    let database = Database::with(&format!("{TABLES}{sql}"));
    database.scratch.write("sources.toml", SOURCES);
    database
}

/// Few orders, customers, products and times, so that rows often meet.
fn statement(random: &mut Random) -> String {
    let [order, other, customer, product, second] =
        [40, 40, 12, 15, 15].map(|count| random.random_range(1..=count));
    let time = format!("'2024-03-0{} 10:00'", random.random_range(1..4));
    let total = ["2.5", "10", "7", "-3"][random.random_range(0..4)];
    let some_lines = format!("order_id = {order} AND id % 2 = {}", other % 2);

    match random.random_range(0..1000) {
        0..200 => format!(
            "INSERT INTO orders VALUES ({order}, {customer}, 'paid', {time}) ON CONFLICT DO NOTHING"
        ),
        200..520 => format!(
            "INSERT INTO order_items (order_id, sku, line_total) VALUES ({order}, 'S{product}', {total})"
        ),
        520..590 => format!(
            "UPDATE orders SET status = '{}' WHERE id = {order}",
            ["cancelled", "paid", "sent"][other % 3]
        ),
        590..650 => {
            format!("UPDATE orders SET customer_id = nullif({customer}, 12) WHERE id = {order}")
        }
        650..680 => format!("UPDATE orders SET placed_at = {time} WHERE id = {order}"),
        680..700 => format!("UPDATE orders SET id = {other} WHERE id = {order}"),
        700..760 => format!(
            "UPDATE order_items SET deleted_at = {} WHERE {some_lines}",
            ["now()", "NULL"][product % 2]
        ),
        760..800 => format!(
            "UPDATE order_items SET order_id = {other}, line_total = {total} WHERE {some_lines}"
        ),
        800..830 => format!("DELETE FROM order_items WHERE {some_lines}"),
        830..870 => format!("DELETE FROM orders WHERE id = {order}"),
        870..940 => format!(
            r#"INSERT INTO wishes VALUES (DEFAULT, {customer}, '{{"products":[{{"sku":"S{product}"}},{{"sku":"S{second}"}}]}}', {time})"#
        ),
        940..965 => {
            format!("DELETE FROM wishes WHERE customer_id = {customer} AND created_at = {time}")
        }
        965..998 => {
            format!("UPDATE products SET name = 'Product {order}' WHERE sku = 'S{product}'")
        }
        _ => "TRUNCATE orders CASCADE".into(),
    }
}

fn follow(sql: &str, seed: u64) {
    let database = shop(sql);
    let server = follow_through_failures(&database, FLAGS, &statement, seed, 12);
    database.attempt(
        &transactions(&statement, &mut seeded(seed + 1), 200)
            .replace("TRUNCATE orders CASCADE", "ANALYZE"),
        &[],
    );
    database.assert_equal(
        &server,
        FLAGS,
        &[
            ("events", EVENTS_IN_SQL),
            ("titles", "SELECT sku, name FROM products"),
        ],
    );
    assert!(
        ["purchase", "return", "wish"]
            .iter()
            .all(|kind| !server.rows(&format!("/v1/activity?type={kind}")).is_empty())
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn random_orders_with_cascading_deletes_equal_the_join_in_sql() {
    follow(FOREIGN_KEY, 4);
}

/// With no foreign key, a line can commit before its order and outlive it.
#[test]
#[ignore = "needs PostgreSQL"]
fn random_lines_that_come_before_their_orders_equal_the_join_in_sql() {
    follow("", 5);
}

fn types(database: &Database, server: &Server, user: u32) -> Vec<String> {
    database.wait_for(server);
    column(&server.rows(&format!("/v1/users/{user}/events")), "type")
}

#[test]
#[ignore = "needs PostgreSQL"]
fn clicks_by_http_stay_beside_the_tables_through_a_resync() {
    let database = shop(
        "INSERT INTO orders VALUES (1, 1, 'paid', '2024-03-02'); INSERT INTO order_items VALUES (1, 1, 'S1', 5)",
    );
    database
        .scratch
        .write("sources.toml", format!("{SOURCES}\nattributes = ['price']"));
    let mut server = database.serve(FLAGS);
    let event = |kind: &str| {
        format!(r#"[{{"op":"event","user":1,"title":"S1","type":"{kind}","time":"2024-03-01"}}]"#)
    };
    server.post(&event("click"));
    assert_eq!(
        server
            .send("POST /v1/updates", &[], &event("purchase"))
            .status,
        409
    );
    assert_eq!(types(&database, &server, 1), ["click", "purchase"]);

    database.sql("UPDATE orders SET status = 'cancelled'");
    assert_eq!(types(&database, &server, 1), ["click"]);

    // The store remembers the sources. The second time, the click is in a checkpoint.
    for customer in [2, 3] {
        server.stop();
        database.sql(&format!(
            "UPDATE orders SET status = 'paid', customer_id = {customer}"
        ));
        server = database.serve("--resync");
        assert_eq!(types(&database, &server, 1), ["click"]);
        assert_eq!(types(&database, &server, customer), ["purchase"]);
        assert_eq!(server.metric("events"), 2);
    }

    database.sql("UPDATE products SET published = false WHERE sku = 'S1'");
    database.wait_for(&server);
    assert!(server.rows("/v1/activity").is_empty());
    database.sql("UPDATE products SET published = true, price = 99");
    database.wait_for(&server);
    assert_eq!(
        column(&server.rows("/v1/activity?filter=price=99"), "title_id"),
        ["S1"]
    );
}
