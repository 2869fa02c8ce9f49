//! Following a real PostgreSQL server, which each test starts for itself.

mod database;
mod following;
mod guide;
mod random;
mod refusals;
mod schema_changes;
mod security;
