use super::Scalar;
use crate::model::ItemId;

/// The ids on the lines of a subscription or an order, each once.
#[derive(Default)]
pub struct Lines {
    pub items: Vec<ItemId>,
    /// Those that are only on lines at quantity 0.
    pub unbilled: Vec<ItemId>,
}

impl Lines {
    /// A line without a quantity counts.
    pub fn add(&mut self, ids: impl IntoIterator<Item = ItemId>, quantity: Scalar<'_>) {
        let is_zero = quantity.lenient().is_some_and(|quantity| quantity.parse() == Ok(0.0));
        self.insert(ids, is_zero);
    }

    pub fn merge(&mut self, other: Self) {
        self.insert(other.items, false);
        self.insert(other.unbilled, true);
    }

    fn insert(&mut self, ids: impl IntoIterator<Item = ItemId>, is_zero: bool) {
        for id in ids {
            if !self.items.contains(&id) {
                self.unbilled.retain(|other| *other != id);
                if is_zero { self.unbilled.push(id) } else { self.items.push(id) }
            }
        }
    }
}
