//! Rows in memory, indexed so that a page costs the same at any depth and any size of account.

use std::{
    cell::RefCell,
    collections::{BTreeSet, HashMap},
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
};

/// Selections from fewer rows are cheap to redo, and would push the costly ones out.
const WORTH_KEEPING: usize = 500;
const MOST_KEPT: usize = 32;

/// Ids in list order, which is oldest first unless a selection sorted them.
pub type Ids = Arc<Vec<u64>>;

/// Names an index or a selection. A hash, so that a million emails are not stored twice.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key(u64);

pub fn key(parts: impl Hash) -> Key {
    let mut hasher = DefaultHasher::new();
    parts.hash(&mut hasher);
    Key(hasher.finish())
}

pub trait Row: Clone {
    /// The indexes that list this row.
    fn keys(&self) -> Vec<Key>;

    /// Its place in [`Source::ChangedSince`].
    fn changed_at(&self) -> Option<i64> {
        None
    }
}

#[derive(Clone, Copy)]
pub enum Source {
    All,
    Index(Key),
    ChangedSince(i64),
}

/// Gives each slot its id.
#[derive(Clone, Copy)]
struct Numbering {
    after_id: u64,
    /// Multiplying by an odd number permutes the 32-bit numbers, and its inverse undoes that.
    factor: u32,
    inverse: u32,
}

impl Numbering {
    fn new(after_id: u64, factor: u32) -> Self {
        // Every odd number to the power of 2^32 is 1.
        Self { after_id, factor, inverse: factor.wrapping_pow(u32::MAX) }
    }

    fn id(self, slot: usize) -> u64 {
        self.after_id + 1 + u64::from((slot as u32).wrapping_mul(self.factor))
    }

    fn slot(self, id: u64) -> Option<usize> {
        let offset = u32::try_from(id.checked_sub(self.after_id + 1)?).ok()?;
        Some(offset.wrapping_mul(self.inverse) as usize)
    }

    fn add(self, ids: &mut Ids, id: u64) {
        if ids.last().is_none_or(|&last| self.slot(last) < self.slot(id)) {
            Arc::make_mut(ids).push(id);
        } else if let Err(place) = self.place(ids, id) {
            Arc::make_mut(ids).insert(place, id);
        }
    }

    fn discard(self, ids: &mut Ids, id: u64) {
        if let Ok(place) = self.place(ids, id) {
            Arc::make_mut(ids).remove(place);
        }
    }

    fn place(self, ids: &Ids, id: u64) -> Result<usize, usize> {
        ids.binary_search_by_key(&self.slot(id), |&other| self.slot(other))
    }
}

pub struct Table<R> {
    numbering: Numbering,
    /// Oldest first. A deleted row leaves a gap, so ids are never reused.
    slots: Vec<Option<Arc<R>>>,
    all: Ids,
    indexes: HashMap<Key, Ids>,
    by_time: BTreeSet<(i64, u64)>,
    /// Emptied by every write.
    selections: RefCell<HashMap<Key, Ids>>,
}

impl<R: Row> Table<R> {
    pub fn new(after_id: u64) -> Self {
        Self {
            numbering: Numbering::new(after_id, 1),
            slots: Vec::new(),
            all: Ids::default(),
            indexes: HashMap::new(),
            by_time: BTreeSet::new(),
            selections: RefCell::default(),
        }
    }

    /// Hands out ids in no order from now on, and in another for each `seed`. The table must be empty.
    pub fn scatter_ids(&mut self, seed: u32) {
        assert!(self.slots.is_empty(), "rows already have their ids");
        self.numbering =
            Numbering::new(self.numbering.after_id, 0x9E37_79B1_u32.wrapping_pow(seed));
    }

    pub fn count(&self) -> usize {
        self.all.len()
    }

    pub fn next_id(&self) -> u64 {
        self.numbering.id(self.slots.len())
    }

    pub fn get(&self, id: u64) -> Option<&R> {
        self.slots.get(self.slot(id)?)?.as_deref()
    }

    pub fn was_removed(&self, id: u64) -> bool {
        matches!(self.slot(id).and_then(|slot| self.slots.get(slot)), Some(None))
    }

    #[track_caller]
    pub fn row(&self, id: u64) -> &R {
        self.get(id).expect("the sandbox holds a row with this id")
    }

    pub fn iter(&self) -> impl Iterator<Item = &R> {
        self.shared().map(Arc::as_ref)
    }

    /// Rows that can outlive the lock on the table.
    pub fn shared(&self) -> impl Iterator<Item = &Arc<R>> {
        self.slots.iter().flatten()
    }

    pub fn indexed(&self, key: Key) -> impl Iterator<Item = &R> {
        let ids = self.indexes.get(&key).into_iter().flat_map(|ids| ids.iter());
        ids.map(|&id| self.row(id))
    }

    /// Stores the row under [`Self::next_id`].
    pub fn insert(&mut self, row: R) -> u64 {
        let id = self.next_id();
        self.reindex(id, None, Some(&row));
        self.slots.push(Some(Arc::new(row)));
        self.numbering.add(&mut self.all, id);
        id
    }

    #[track_caller]
    pub fn edit<T>(&mut self, id: u64, change: impl FnOnce(&mut R) -> T) -> T {
        let mut row = self.row(id).clone();
        let result = change(&mut row);
        let row = Arc::new(row);
        let old = self.replace(id, Some(row.clone()));
        self.reindex(id, Some(&old), Some(&row));
        result
    }

    #[track_caller]
    pub fn remove(&mut self, id: u64) {
        let old = self.replace(id, None);
        self.reindex(id, Some(&old), None);
        self.numbering.discard(&mut self.all, id);
    }

    pub fn ids(&self, source: Source) -> Ids {
        match source {
            Source::All => self.all.clone(),
            Source::Index(key) => self.indexes.get(&key).cloned().unwrap_or_default(),
            Source::ChangedSince(time) => {
                let mut ids: Vec<_> = self.by_time.range((time, 0)..).map(|&(_, id)| id).collect();
                ids.sort_unstable_by_key(|&id| self.slot(id));
                Arc::new(ids)
            }
        }
    }

    /// The rows of `source` that pass `keep`, remembered under `name` for the following pages.
    pub fn select(&self, name: Key, source: Source, keep: impl Fn(&R) -> bool) -> Ids {
        self.select_sorted(name, source, keep, |_| ())
    }

    pub fn select_sorted<O: Ord>(
        &self,
        name: Key,
        source: Source,
        keep: impl Fn(&R) -> bool,
        order: impl Fn(&R) -> O,
    ) -> Ids {
        let mut selections = self.selections.borrow_mut();
        if let Some(ids) = selections.get(&name) {
            return ids.clone();
        }
        let candidates = self.ids(source);
        let mut ids: Vec<_> = candidates.iter().copied().filter(|&id| keep(self.row(id))).collect();
        ids.sort_by_cached_key(|&id| order(self.row(id)));
        let ids = Arc::new(ids);
        if candidates.len() >= WORTH_KEEPING {
            if selections.len() >= MOST_KEPT {
                selections.clear();
            }
            selections.insert(name, ids.clone());
        }
        ids
    }

    fn slot(&self, id: u64) -> Option<usize> {
        self.numbering.slot(id)
    }

    #[track_caller]
    fn replace(&mut self, id: u64, row: Option<Arc<R>>) -> Arc<R> {
        self.slot(id)
            .and_then(|slot| self.slots.get_mut(slot))
            .and_then(|slot| std::mem::replace(slot, row))
            .expect("the sandbox holds a row with this id")
    }

    fn reindex(&mut self, id: u64, old: Option<&R>, new: Option<&R>) {
        self.selections.get_mut().clear();
        let new_keys = new.map(R::keys).unwrap_or_default();
        for key in old.map(R::keys).unwrap_or_default() {
            if !new_keys.contains(&key) {
                self.numbering.discard(self.indexes.entry(key).or_default(), id);
            }
        }
        for key in new_keys {
            self.numbering.add(self.indexes.entry(key).or_default(), id);
        }
        if let Some(time) = old.and_then(R::changed_at) {
            self.by_time.remove(&(time, id));
        }
        if let Some(time) = new.and_then(R::changed_at) {
            self.by_time.insert((time, id));
        }
    }
}
