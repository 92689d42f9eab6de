//! Failures as JavaScript's errors, with a code, and with names spelt as the package spells them.

use std::sync::LazyLock;

use drumlin_binding::{Spelling, Status};
use drumlin_formats::import::{Import, cause_of, with_keywords};
use napi::{Env, JsError};

/// The names that the store's own messages use.
const NAMES: [&str; 12] = [
    "edge_rule",
    "expire_by",
    "group_by",
    "half_life",
    "index_text",
    "max_segment_rows",
    "memory_limit",
    "memtable_rows",
    "order_by",
    "per_group",
    "read_only",
    "search_like",
];

/// An error whose `code` names its [`Status`], as `DRUMLIN_INVALID_INPUT` does.
pub fn to_js_error(env: Env, error: &anyhow::Error) -> napi::Error {
    let mut code = String::from("DRUMLIN");
    for letter in format!("{:?}", Status::of(cause_of(error))).chars() {
        if letter.is_uppercase() {
            code.push('_');
        }
        code.push(letter.to_ascii_uppercase());
    }
    let error = JsError::from(napi::Error::new(code, respelt(&format!("{error:#}"))));
    napi::Error::from_unknown_without_coercion(error.into_unknown(env))
}

/// Only whole words change, so a path or a quoted text stays as it is.
pub fn respelt(message: &str) -> String {
    static FLAGS: LazyLock<Vec<String>> = LazyLock::new(Import::keywords);
    let respell = |word: &str| {
        let name = word.trim_end_matches([',', ';', ':', ')']);
        if NAMES.contains(&name) || FLAGS.iter().any(|flag| flag == name) {
            Spelling::Camel.spell(word).into_owned()
        } else {
            word.replace("shared=True", "shared: true")
        }
    };
    with_keywords(message).split(' ').map(respell).collect::<Vec<_>>().join(" ")
}
