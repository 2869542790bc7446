//! What a transaction has to tell once it has committed.

use tracing::{info, warn};

use crate::engine::Engine;
use crate::engine::notify::Closed;
use crate::model::{ChangeState, ConflictKind, CustomerId, ProviderId, Write, text};
use crate::reconcile::OpenChange;
use crate::reconcile::queue::{Edit, Outcome};

pub(super) enum Notice {
    Closed(CustomerId, Box<OpenChange>, Outcome),
    Waiting(CustomerId, ProviderId, ChangeState, Box<Write>, Option<String>),
    Conflict(CustomerId, ConflictKind),
}

impl Notice {
    pub fn of(customer: CustomerId, edit: &Edit, before: &[OpenChange]) -> Option<Self> {
        let (provider, state, write, note) = match edit {
            Edit::Close(change, outcome) => {
                return Some(Self::Closed(customer, Box::new(change.clone()), (*outcome)?));
            }
            Edit::Add(new) => (new.wanted.provider, new.state, &new.wanted.write, &new.note),
            Edit::Amend(new)
                if before.iter().any(|old| old.id == new.id && old.state == new.state) =>
            {
                return None;
            }
            Edit::Amend(new) => (new.provider, new.state, &new.write, &new.note),
        };
        (state != ChangeState::Pending).then(|| {
            Self::Waiting(customer, provider, state, Box::new(write.clone()), note.clone())
        })
    }

    pub fn closed(&self) -> Option<Closed<'_>> {
        let Self::Closed(customer, change, outcome) = self else { return None };
        Some(Closed { customer: *customer, change, outcome: *outcome })
    }

    pub fn log(&self, engine: &Engine) {
        match self {
            Self::Closed(customer, change, outcome) => info!(
                provider = engine.rules.name(change.provider),
                change = change.id.0,
                customer = customer.0,
                action = %change.write.action(),
                what = change.write.subject(),
                "change {}",
                outcome.to_string().replace('_', " ")
            ),
            Self::Waiting(customer, provider, state, write, note) => warn!(
                provider = engine.rules.name(*provider),
                customer = customer.0,
                action = %write.action(),
                what = write.subject(),
                why = note.as_deref().map(text::loggable),
                "change is {state}"
            ),
            Self::Conflict(customer, kind) => warn!(customer = customer.0, %kind, "new conflict"),
        }
    }
}
