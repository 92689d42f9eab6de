//! An import as a function, whose flags are keywords such as `id_field`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use clap::{Args, Command, FromArgMatches};

use super::files::Import;

/// What a keyword is set to.
pub enum Setting {
    /// Whether a flag without a value is given, or the "yes" or "no" of one with a value.
    Switch(bool),
    /// A value as it would be typed.
    Text(OsString),
    /// The names of several fields.
    Names(Vec<String>),
}

fn command() -> Command {
    Import::augment_args(Command::new("import").no_binary_name(true))
}

impl Import {
    /// The keyword of each flag.
    pub fn keywords() -> Vec<String> {
        let command = command();
        let flags = command.get_arguments().filter_map(|flag| flag.get_long());
        flags.map(|long| long.replace('-', "_")).collect()
    }

    /// Whether the flag with this keyword takes no value.
    pub fn is_switch(keyword: &str) -> bool {
        let long = keyword.replace('_', "-");
        command()
            .get_arguments()
            .any(|flag| flag.get_long() == Some(&long) && !flag.get_action().takes_values())
    }

    /// The import that the command would run, given these flags.
    pub fn from_keywords(
        store: &Path,
        files: &[PathBuf],
        settings: Vec<(String, Setting)>,
    ) -> Result<Self> {
        ensure!(!files.is_empty(), "paths names no file");
        let mut words = Vec::from_iter(settings.into_iter().filter_map(word));
        words.extend(["--".into(), store.into()]);
        words.extend(files.iter().map(OsString::from));
        let matches = command().try_get_matches_from(words);
        matches.and_then(|matches| Self::from_arg_matches(&matches)).map_err(|error| {
            let usage = error.to_string();
            let cause = usage.trim_start_matches("error: ").split("\n\n").next();
            anyhow!(with_keywords(cause.unwrap_or_default()))
        })
    }
}

/// The word that a keyword stands for on the command line, if any.
fn word((keyword, setting): (String, Setting)) -> Option<OsString> {
    let mut word = OsString::from(format!("--{}", keyword.replace('_', "-")));
    let value = match setting {
        Setting::Switch(is_on) if Import::is_switch(&keyword) => return is_on.then_some(word),
        Setting::Switch(is_on) => if is_on { "yes" } else { "no" }.into(),
        Setting::Text(text) => text,
        Setting::Names(names) => names.join(",").into(),
    };
    word.push("=");
    word.push(value);
    Some(word)
}

/// A message in which each flag is spelt as its keyword.
pub fn with_keywords(message: &str) -> String {
    Import::keywords().iter().fold(message.into(), |text, keyword| {
        text.replace(&format!("--{}", keyword.replace('_', "-")), keyword)
    })
}
