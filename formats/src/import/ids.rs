//! Gives each row the id that its file has for it, or the next number.

use anyhow::{Context, Result, bail, ensure};
use drumlin::{Id, IdKind, Snapshot, Value};

use crate::input::Label;
use crate::message::excerpt;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Kind {
    Integer,
    Text,
}

/// An id that was typed: text, unless the store holds integers.
pub fn parse_id(text: &str, kind: Option<IdKind>) -> Result<Id> {
    if kind != Some(IdKind::Integer) {
        return Ok(text.into());
    }
    let digits = text.trim_matches(' ');
    // pandas writes integers like this once their column has had a gap.
    let digits = digits.strip_suffix(".0").unwrap_or(digits);
    let refusal =
        || format!("ids here are integers from 0 to 2^64 - 1, and {} is not one", excerpt(text));
    digits.parse().map(Id::Int).ok().with_context(refusal)
}

pub struct Ids {
    /// What the store holds, or the flag asks for.
    kind: Option<IdKind>,
    is_asked: bool,
    /// Whether the caller has the flag at all.
    can_ask: bool,
    store: Option<Snapshot>,
    /// The highest integer id so far, besides those that were in the store.
    highest: Option<u64>,
    /// Whether the rows of the current file have ids.
    are_given: Option<bool>,
    /// The bad rows since the last number.
    passed_over: u64,
}

impl Ids {
    pub fn new(store: Option<Snapshot>, asked: Option<Kind>) -> Result<Self> {
        let asked =
            asked.map(|kind| if kind == Kind::Text { IdKind::Text } else { IdKind::Integer });
        let held = store.as_ref().and_then(Snapshot::id_kind);
        if let Some((asked, held)) = asked.zip(held) {
            ensure!(asked == held, "the store holds {held} ids, not {asked} ids");
        }
        let (kind, is_asked) = (held.or(asked), asked.is_some());
        let (highest, are_given) = (None, None);
        Ok(Self { kind, is_asked, can_ask: true, store, highest, are_given, passed_over: 0 })
    }

    /// For a table, whose columns the caller can convert.
    pub fn without_flag(store: Snapshot) -> Result<Self> {
        Ok(Self { can_ask: false, ..Self::new(Some(store), None)? })
    }

    pub fn start_file(&mut self) {
        if self.are_given.take() == Some(true) {
            self.passed_over = 0;
        }
    }

    /// A bad row uses up its number, so that the others keep their positions as ids.
    pub fn pass_over(&mut self) {
        self.passed_over += 1;
    }

    pub fn next(&mut self, label: Option<Label>) -> Result<Id> {
        // A number given to one row could be the id of a later one, which would replace it.
        match (*self.are_given.get_or_insert(label.is_some()), &label) {
            (true, None) => bail!("it has no id, but the rows before it have"),
            (false, Some(_)) => bail!("it has an id, but the rows before it have none"),
            _ => {}
        }
        let id = match label {
            None => self.number()?,
            Some(Label::Untyped(text)) => parse_id(&text, self.kind)?,
            Some(Label::Typed(value)) => self.typed(value)?,
        };
        self.highest = self.highest.max(id.as_int());
        self.kind.get_or_insert(if id.as_int().is_some() { IdKind::Integer } else { IdKind::Text });
        Ok(id)
    }

    fn typed(&self, value: Value) -> Result<Id> {
        /// Below this, a float holds every integer.
        const EXACT: f64 = (1u64 << 53) as f64;
        let whole =
            value.as_f64().filter(|number| number.fract() == 0.0 && (0.0..EXACT).contains(number));
        let id = match (value.as_u64().or(whole.map(|number| number as u64)), value) {
            (Some(number), _) => Id::Int(number),
            (_, Value::String(text)) => Id::Text(text),
            (_, Value::Null) => bail!("the id is missing"),
            (_, Value::Number(number)) if number.is_i64() && self.is_asked => {
                Id::Text(number.to_string())
            }
            (_, other) => bail!(
                "the id {} is neither text nor an integer from 0 to 2^64 - 1",
                excerpt(&other.to_string())
            ),
        };
        match (self.kind, id.as_int().is_some()) {
            _ if self.is_asked => parse_id(&id.to_string(), self.kind),
            (Some(kind @ IdKind::Text), true) | (Some(kind @ IdKind::Integer), false) => {
                let advice = self.can_ask.then(|| format!("; --id-kind {kind} converts it"));
                let (id, advice) = (excerpt(&id.to_string()), advice.unwrap_or_default());
                bail!("the id {id} is no {kind} id, as the others are{advice}")
            }
            _ => Ok(id),
        }
    }

    fn number(&mut self) -> Result<Id> {
        ensure!(
            self.kind != Some(IdKind::Text),
            "it has no id, and text ids cannot be numbered; name the field with --id-field"
        );
        if let Some(store) = self.store.take() {
            self.highest = self.highest.max(store.highest_id()?);
        }
        let next = self.highest.map_or(Some(0), |highest| highest.checked_add(1));
        let next = next.and_then(|next| next.checked_add(std::mem::take(&mut self.passed_over)));
        next.map(Id::Int).context("it has no id, and no number is left after the highest")
    }
}
