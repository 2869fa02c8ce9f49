//! Compiles the doors as a crate of their own, so that they can use only what a Rust caller could.

#![allow(
    dead_code,
    unused_imports,
    reason = "the library uses the rest of the shared helpers"
)]

#[path = "../src/cli/mod.rs"]
mod cli;
#[path = "../src/output/mod.rs"]
mod output;
#[path = "../src/server/mod.rs"]
mod server;
#[path = "../src/sync.rs"]
mod sync;
#[path = "../src/text.rs"]
mod text;
