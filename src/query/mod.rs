//! The questions that a view answers: nearest vectors, words, sparse vectors, groups, pages and
//! facets.

// From the bottom up: each module uses only those before it.
mod boosts;
mod explanation;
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
mod boosted_search;
mod facets;
mod ordering;

mod fusion;
mod ranker;
mod term_search;

mod by_score;
mod diversity;
mod grouping;

mod page;

pub use best_matches::Scored;
pub use boosts::Boosts;
pub use by_score::{ByFusion, ByScore};
pub use diversity::Diversity;
pub use explanation::{Explanation, PartExplanation, Trace};
pub use fusion::{Fusion, Ranking};
pub use grouping::Grouping;
pub use nearest::Neighbour;
pub use page::Page;
pub use ranker::ByDistance;
pub use request::{Effort, Request};
pub use term_search::{Matching, TermRequest};
