//! Which text a store indexes, and how.

use std::fmt;

use frostem::Algorithm;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::filter::KeyField;

const MAX_FIELDS: usize = 64;

/// The fields whose text is searchable, for [`Store::index_text`](crate::Store::index_text).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct TextIndex {
    fields: Vec<String>,
    language: Option<String>,
}

impl TextIndex {
    /// An index of English text in these fields of the metadata. A field is a dotted path, and may
    /// hold a list of texts.
    pub fn new(fields: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            fields: fields.into_iter().map(Into::into).collect(),
            language: Some("english".into()),
        }
    }

    /// The language whose Snowball stemmer to use, such as `"german"`, or `None` for no stemming.
    pub fn language<'a>(self, language: impl Into<Option<&'a str>>) -> Self {
        Self { language: language.into().map(Into::into), ..self }
    }

    pub(super) fn fields(&self) -> Result<Vec<KeyField<'_>>> {
        self.fields.iter().map(|name| KeyField::new(name, "index_text")).collect()
    }

    pub(super) fn paths(&self) -> &[String] {
        &self.fields
    }

    pub(super) fn algorithm(&self) -> Result<Option<Algorithm>> {
        let known = |name: &String| {
            Algorithm::from_name(name).map_err(|_| {
                let all: Vec<_> = Algorithm::all().iter().map(|it| it.name()).collect();
                Error::invalid(format!(
                    "there is no stemmer for the language {name:?}; use none, which also suits \
                     Chinese and Japanese, or one of {}",
                    all.join(", ")
                ))
            })
        };
        self.language.as_ref().map(known).transpose()
    }

    /// The same index in the form that is stored, in which equal indexes are alike. None if it has
    /// no fields.
    pub(crate) fn checked(mut self) -> Result<Option<Self>> {
        self.fields.sort_unstable();
        self.fields.dedup();
        if self.fields()?.len() > MAX_FIELDS {
            return Err(Error::invalid(format!(
                "a text index can have at most {MAX_FIELDS} fields"
            )));
        }
        self.language = self.algorithm()?.map(|algorithm| algorithm.name().into());
        Ok((!self.fields.is_empty()).then_some(self))
    }
}

impl fmt::Display for TextIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} ({})",
            self.fields.join(", "),
            self.language.as_deref().unwrap_or("no stemming")
        )
    }
}
