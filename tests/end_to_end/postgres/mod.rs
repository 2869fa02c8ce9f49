//! Following a real PostgreSQL server, which each test starts for itself.

mod connections;
mod database;
mod following;
mod guide;
mod orders;
mod publication;
mod random;
mod random_migrations;
mod refusals;
mod restores;
mod schema_changes;
mod security;
mod values;
