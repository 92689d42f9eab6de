//! Turns the text in metadata, and the text of a query, into terms.

mod analyser;
mod definition;
mod folding;
mod highlighter;
mod indexer;
mod normal_form;
mod parts;
mod query;
mod words;

pub use self::analyser::{Version, version};
pub use self::definition::TextIndex;
pub use self::highlighter::{Highlighter, TextUnit};
pub use self::indexer::{Indexer, Texts};
pub use self::query::parse_query;
