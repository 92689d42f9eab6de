//! The files of GloVe and word2vec, in which each vector follows its word.

mod binary;
mod text;

pub use self::binary::{is_binary, read as read_binary};
pub use self::text::{is_recognised, read as read_text};
