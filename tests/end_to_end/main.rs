//! Tests of the binary and the library as users meet them. One program, so that it is linked once.

mod cluster;
mod commands;
mod dashboard;
mod docs;
mod durability;
mod equivalence;
mod follow;
mod formats;
mod input_cases;
mod input_layouts;
mod input_tools;
mod mistakes;
mod models;
mod namespaces;
mod real_data;
mod round_trips;
mod saved_files;
mod service;
mod service_limits;
mod similarity;
mod spark_folders;
mod support;
