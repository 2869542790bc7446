//! A vendor may answer a write with the value as sent, and store it cut or not at all. The next
//! poll would take that for someone's edit, and copy it to the other providers.

use std::time::Duration;

use crate::engine::context::ProviderContext;
use crate::model::{FieldRule, Profile, ProviderId, RecordId, Wins, Write};
use crate::provider::{Error, Reading, Result, Subject, Urgency};
use crate::reconcile::Digest;
use crate::store::changes::due::DueChange;

/// How long a worker that is stopping still waits for the read.
const LAST_CHANCE: Duration = Duration::from_secs(2);

/// The reply with the values as they are stored, where a difference would matter.
pub(super) async fn correct(
    context: &ProviderContext,
    change: &DueChange,
    mut reply: Reading,
    urgency: Urgency,
) -> Result<Reading> {
    let Some(record) = reply.records.first_mut() else { return Ok(reply) };
    let mut sent = match &change.write.0 {
        Write::Update { value, .. } => vec![value.clone()],
        Write::Create { profile, .. } => {
            let rules = context.engine.rules.fields.iter();
            let spreading = rules.filter(|(_, rule)| can_spread(rule, context.account.id));
            spreading.filter_map(|(field, _)| profile.get(*field)).collect()
        }
        Write::Grant { .. } | Write::Revoke { .. } => Vec::new(),
    };
    // A reply that shows another value has told us what the vendor made of ours.
    let digest = |profile: &Profile, field| Digest::of(profile.get(field).as_ref());
    sent.retain(|value| digest(&record.profile, value.field()) == Digest::of(Some(value)));
    if sent.is_empty() {
        return Ok(reply);
    }

    let Some(stored) = read(context, &record.id, urgency).await else {
        return match change.write.0 {
            // Calling the outcome of an answered create unknown would risk a duplicate.
            Write::Create { .. } => Ok(reply),
            _ => Err(Error::OutcomeUnknown("the update could not be read back".to_owned())),
        };
    };
    // Any other value is someone's edit, which the next poll must see as one.
    let is_ours = sent.iter().all(|value| {
        change.basis.before == Some(digest(&stored, value.field()))
            || stored.get(value.field()).is_none_or(|kept| kept.is_cut_from(value))
    });
    if is_ours {
        record.profile = stored;
    }
    Ok(reply)
}

async fn read(context: &ProviderContext, id: &RecordId, urgency: Urgency) -> Option<Profile> {
    let ProviderContext { account, stop, .. } = context;
    let subject = Subject::Profile(id.clone());
    let stopped = async {
        stop.cancelled().await;
        tokio::time::sleep(LAST_CHANCE).await;
    };
    tokio::select! {
        read = account.client.read(&subject, urgency) => Some(read.ok()??.records.pop()?.profile),
        () = tokio::time::sleep(account.timeout()) => None,
        () = stopped => None,
    }
}

/// Whether this provider's value could overwrite the one that it was created from.
fn can_spread(rule: &FieldRule<ProviderId>, provider: ProviderId) -> bool {
    let is_outranked =
        rule.wins == Wins::First && rule.from.len() > 1 && rule.from.last() == Some(&provider);
    rule.from.contains(&provider) && !is_outranked && rule.to.iter().any(|to| *to != provider)
}
