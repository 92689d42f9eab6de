//! The store through its public interface, a file for each scenario.

mod support;

mod bad_input;
mod concurrent_readers;
mod directory_contents;
mod random_operations;
mod round_trip;
mod search_results;
