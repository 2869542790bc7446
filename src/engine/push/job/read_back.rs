//! A vendor may answer a write with the value as sent, and store it cut. The next poll would take
//! the cut for someone's edit, and copy it to the other providers.

use crate::engine::worker::Worker;
use crate::model::{Field, FieldRule, ProviderId, Wins, Write};
use crate::provider::{Reading, Subject, Urgency};

/// Puts the stored values into the reply, where a cut would matter. If the read fails, it stands.
pub(super) async fn correct(worker: &Worker, write: &Write, reply: &mut Reading, urgency: Urgency) {
    let Worker { engine, account, .. } = worker;
    let matters = |field: &Field, rule| match write {
        Write::Update { value, .. } => value.field() == *field,
        Write::Create { profile, .. } => profile.has(*field) && can_spread(rule, account.id),
        Write::Grant { .. } | Write::Revoke { .. } => false,
    };
    let rules = engine.rules.fields.iter().filter(|(field, rule)| matters(field, rule));
    let fields: Vec<_> = rules.map(|(field, _)| *field).collect();
    let Some(record) = reply.records.first_mut().filter(|_| !fields.is_empty()) else { return };

    let subject = Subject::Profile(record.id.clone());
    let read = tokio::time::timeout(account.timeout(), account.client.read(&subject, urgency));
    let Ok(Ok(Some(stored))) = read.await else { return };
    for field in fields {
        let kept = stored.records.first().and_then(|stored| stored.profile.get(field));
        if let Some((kept, said)) = kept.zip(record.profile.get(field))
            && kept.is_cut_from(&said)
        {
            record.profile.set(kept);
        }
    }
}

/// Whether this provider's value could overwrite the one that it was created from.
fn can_spread(rule: &FieldRule<ProviderId>, provider: ProviderId) -> bool {
    let is_outranked =
        rule.wins == Wins::First && rule.from.len() > 1 && rule.from.last() == Some(&provider);
    rule.from.contains(&provider) && !is_outranked && rule.to.iter().any(|to| *to != provider)
}
