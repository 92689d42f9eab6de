//! The whole store at one moment: a view of each of its column families.

use std::sync::Arc;

use super::expiry::LastUnexpired;
use super::{Expiry, Listener, Location, Observer, Part, View};
use crate::error::{Error, Result};
use crate::family::{Families, Family};
use crate::features::Features;
use crate::filter::CacheBudget;
use crate::id::IdKind;
use crate::manifest::Manifest;
use crate::sharing::Turn;
use crate::text::TextIndex;
use crate::wal::{NewRow, Run};

/// Cheap to clone: a view is copied only when it changes.
#[derive(Clone)]
pub struct Version {
    /// Drawn when the store was created.
    pub identity: u64,
    pub families: Arc<Families>,
    /// One for each of those.
    pub views: Vec<Arc<View>>,
    pub features: Features,
    pub text_index: Option<Arc<TextIndex>>,
    pub expiry: Option<Expiry>,
    pub last_unexpired: LastUnexpired,
    pub id_kind: Option<IdKind>,
    /// Grows with every change, so that an older version is never published over a newer.
    pub number: u64,
    pub listener: Arc<Listener>,
    pub budget: Arc<CacheBudget>,
}

impl Version {
    /// That of a manifest, without any parts. It follows on from an `earlier` one, if there is one.
    pub fn empty(manifest: &Manifest, earlier: Option<&Self>) -> Self {
        let mut version = Self {
            identity: manifest.identity,
            families: manifest.contents.families.clone(),
            views: Vec::new(),
            features: manifest.features.clone(),
            text_index: manifest.text_index.clone().map(Arc::new),
            // Reading the manifest has checked it.
            expiry: manifest.expire_by.as_deref().and_then(|name| Expiry::new(name).ok()),
            last_unexpired: LastUnexpired::default(),
            id_kind: manifest.id_kind,
            number: earlier.map_or(0, |it| it.number + 1),
            listener: earlier.map(|it| it.listener.clone()).unwrap_or_default(),
            budget: earlier.map(|it| it.budget.clone()).unwrap_or_default(),
        };
        let view = |family: &Arc<Family>| {
            let mut view = version.empty_view(family);
            earlier
                .and_then(|it| it.view(family.number))
                .inspect(|it| view.observer = it.observer.clone());
            Arc::new(view)
        };
        version.views = version.families.list.iter().map(view).collect();
        version
    }

    fn empty_view(&self, family: &Arc<Family>) -> View {
        View {
            identity: self.identity,
            family: family.clone(),
            schema: family.schema,
            text_index: self.text_index.clone().filter(|_| family.has_records()),
            id_kind: self.id_kind.map(|kind| family.key_kind(kind)),
            parts: Vec::new(),
            merged: Vec::new(),
            open: None,
            observer: Arc::new(Observer::new(self.listener.clone())),
            budget: self.budget.clone(),
            records: None,
        }
    }

    /// That of the family with this number, unless it has been dropped.
    pub fn view(&self, family: u32) -> Option<&Arc<View>> {
        self.views.iter().find(|view| view.family.number == family)
    }

    pub fn view_mut(&mut self, family: u32) -> Option<&mut View> {
        self.views.iter_mut().find(|view| view.family.number == family).map(Arc::make_mut)
    }

    /// The one that a run of ops is for.
    pub fn view_for(&mut self, run: &Run) -> Result<&mut View> {
        self.view_mut(run.family).ok_or_else(|| Error::internal("a batch is for no column family"))
    }

    /// Applies a run whose `rows` have room, given where each op's key lived before.
    pub fn apply(&mut self, run: &Run, before: &[Option<Location>], rows: &[NewRow]) -> Result<()> {
        let view = self.view_for(run)?;
        view.apply(&run.ops, before, rows)?;
        if let Some(first) = rows.first().filter(|_| view.family.has_records()) {
            self.set_id_kind(first.key.kind());
        }
        Ok(())
    }

    /// Lets any other processes show the rows that have been indexed.
    pub fn publish_rows(&self, turn: &Turn) {
        self.parts().filter_map(Part::memtable).for_each(|it| it.dense.publish(turn));
    }

    /// The views that have parts, or else any one.
    pub fn views_in_use(&self) -> impl Iterator<Item = &Arc<View>> + Clone {
        let has_parts = self.views.iter().any(|view| !view.parts.is_empty());
        let in_use = self.views.iter().filter(move |view| !has_parts || !view.parts.is_empty());
        in_use.take(if has_parts { usize::MAX } else { 1 })
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.views.iter().flat_map(|view| &view.parts)
    }

    /// The number of records.
    pub fn len(&self) -> usize {
        self.views
            .iter()
            .filter(|view| view.family.has_records())
            .map(|view| view.live_rows())
            .sum()
    }

    pub fn segment_bytes(&self) -> u64 {
        self.views.iter().map(|view| view.segment_bytes()).sum()
    }

    /// Those that a manifest of its segments must list.
    pub fn needed_features(&self) -> Features {
        let mut features = self.features.clone();
        let segments = self.views.iter().flat_map(|view| view.segments());
        features.set_encoders(&Vec::from_iter(segments.map(Part::encoder)));
        features.set_merged_graphs(self.views.iter().any(|view| !view.merged.is_empty()));
        features.set_expiry(self.expiry.is_some());
        features
    }

    pub fn expire_by(&self) -> Option<String> {
        self.expiry.as_ref().map(|expiry| expiry.name.to_string())
    }

    pub fn set_text_index(&mut self, index: Option<Arc<TextIndex>>) {
        self.features.set_text_index(index.is_some());
        for view in self.views.iter_mut().filter(|view| view.family.has_records()) {
            Arc::make_mut(view).text_index = index.clone();
        }
        self.text_index = index;
    }

    /// Fixes the kind of id, if this is the store's first.
    pub fn set_id_kind(&mut self, kind: IdKind) {
        if self.id_kind.is_none() {
            self.id_kind = Some(kind);
            self.views
                .iter_mut()
                .map(Arc::make_mut)
                .for_each(|it| it.id_kind = Some(it.family.key_kind(kind)));
        }
    }

    /// Adds and drops vector fields. One that is dropped must have no memtable. If it has records,
    /// those stay where they are, but now count as having no vector.
    pub fn set_families(&mut self, families: Arc<Families>) {
        let is_kept = |view: &&Arc<View>| families.position(view.family.number).is_some();
        let dropped = self.views.iter().filter(|view| !is_kept(view) && view.family.has_records());
        let orphans = Vec::from_iter(dropped.flat_map(|view| view.parts.iter().cloned()));
        let view = |family: &Arc<Family>| {
            self.view(family.number).cloned().unwrap_or_else(|| self.empty_view(family).into())
        };
        self.views = families.list.iter().map(view).collect();
        Arc::make_mut(&mut self.views[families.vectorless()]).parts.splice(..0, orphans);
        if !families.is_original() {
            self.features.add_vector_fields();
        }
        self.families = families;
    }
}
