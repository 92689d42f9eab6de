//! The questions that a view answers: nearest vectors, words, sparse vectors, groups and pages.

// From the bottom up: each module uses only those before it.
mod nearest;
mod request;

mod audit;
mod rerank;

mod collector;

mod part_request;

mod exact;
mod graph_request;

mod plan;
mod scan;

mod graph_search;

mod matrix_scorer;

mod max_sim;

mod search;

mod best_matches;
mod grouping;
mod ordering;

mod fusion;
mod term_search;

pub use best_matches::Scored;
pub use fusion::{Fusion, Ranking};
pub use grouping::Grouping;
pub use request::{Effort, Request};
pub use term_search::{Matching, TermRequest};
