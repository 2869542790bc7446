//! The texts and hashes by which a person could be recognised.

use crate::engine::Engine;
use crate::model::Field;
use crate::ops::Result;
use crate::ops::planned::Planned;
use crate::store::{Conn, records};

#[derive(Default)]
pub(super) struct Identifiers {
    /// All that is kept of them.
    pub hashes: Vec<Vec<u8>>,
    /// Emails and `provider:id`s, which can mean nobody else.
    pub identifiers: Vec<String>,
    /// Names and the like, which others may share.
    pub details: Vec<String>,
}

impl Identifiers {
    pub async fn of(engine: &Engine, conn: &mut Conn, customer: &Planned) -> Result<Self> {
        let mut known = Self::default();
        for record in &customer.snapshot.records {
            known.hashes.push(engine.erasure.record(record.provider, &record.id));
            known.identifiers.push(engine.rules.label(record));
            let details = [Field::Name, Field::Company, Field::Phone, Field::Address];
            let details = details.into_iter().filter_map(|field| record.profile.get(field));
            known.details.extend(details.map(|value| value.to_string()));

            let Some(email) = record.profile.email_key() else { continue };
            // An email that is another customer's too stays theirs, and their new records are read.
            let owners = records::owners(conn, &[email.as_str()]).await?;
            if owners.iter().all(|(_, owner)| *owner == customer.snapshot.customer) {
                known.hashes.push(engine.erasure.email(&email));
                let spellings =
                    [email.as_str().to_owned()].into_iter().chain(record.profile.email.clone());
                known.identifiers.extend(spellings.filter(|spelling| spelling.contains('@')));
            }
        }
        for texts in [&mut known.identifiers, &mut known.details] {
            texts.sort_unstable();
            texts.dedup();
        }
        Ok(known)
    }
}
