//! A vendor may answer a write with the value as sent, and store it cut or not at all. The next
//! poll would take that for someone's edit, and copy it to the other providers.

use crate::engine::worker::Worker;
use crate::model::{FieldRule, ProviderId, Wins, Write};
use crate::provider::{Error, Reading, Result, Subject, Urgency};

/// The reply with the record as it is stored, where a difference would matter.
pub(super) async fn correct(
    worker: &Worker,
    write: &Write,
    mut reply: Reading,
    urgency: Urgency,
) -> Result<Reading> {
    let Worker { engine, account, stop, .. } = worker;
    let matters = match write {
        Write::Update { .. } => true,
        Write::Create { profile, .. } => {
            let mut rules = engine.rules.fields.iter();
            rules.any(|(field, rule)| profile.has(*field) && can_spread(rule, account.id))
        }
        Write::Grant { .. } | Write::Revoke { .. } => false,
    };
    let Some(record) = reply.records.first_mut().filter(|_| matters) else { return Ok(reply) };

    let subject = Subject::Profile(record.id.clone());
    let read = tokio::time::timeout(account.timeout(), account.client.read(&subject, urgency));
    let stored =
        stop.run_until_cancelled(read).await.and_then(|read| read.ok()?.ok()??.records.pop());
    match (stored, write) {
        (Some(stored), _) => record.profile = stored.profile,
        // To doubt a create that was answered would risk a duplicate.
        (None, Write::Create { .. }) => {}
        (None, _) => return Err(Error::Unclear("the update could not be read back".to_owned())),
    }
    Ok(reply)
}

/// Whether this provider's value could overwrite the one that it was created from.
fn can_spread(rule: &FieldRule<ProviderId>, provider: ProviderId) -> bool {
    let is_outranked =
        rule.wins == Wins::First && rule.from.len() > 1 && rule.from.last() == Some(&provider);
    rule.from.contains(&provider) && !is_outranked && rule.to.iter().any(|to| *to != provider)
}
