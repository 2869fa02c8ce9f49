//! Following a real PostgreSQL server, and sharing a store in one. Each test starts a server for itself.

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
mod shared;
mod values;
