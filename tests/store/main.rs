//! The store through its public interface, a file for each scenario.

mod support;
mod unlike_queries;
mod vector_fields;

mod bad_input;
mod bulk_linking;
mod compactor;
mod concurrent_readers;
mod directory_contents;
mod early_termination;
mod exact_search;
mod expiry;
mod filter_operators;
mod filters;
mod filters_on_many_rows;
mod hard_data;
mod in_motion;
mod keywords;
mod many_hits;
mod merge_plans;
mod merging_stores;
mod metadata_updates;
mod neighbour_blocks;
mod no_decay;
mod open_graph;
mod precision;
mod random_fields;
mod random_operations;
mod round_trip;
mod search_results;
mod sharing;
mod spanning_graphs;
