//! Tells other people's edits from the echoes of our own writes.

use crate::model::{Field, Wins, Write};
use crate::reconcile::memory::{Echo, FieldHistory};
use crate::reconcile::{Context, Digest, OpenChange, Progress, Record, Snapshot};

pub fn remember(snapshot: &mut Snapshot, cx: Context<'_>) {
    let Snapshot { records, changes, .. } = snapshot;
    for record in records.iter_mut().filter(|record| cx.is_current(record)) {
        let provider = record.provider;
        let sent = || {
            changes
                .iter()
                .filter(|change| change.provider == provider && change.progress != Progress::Queued)
        };
        for field in Field::ALL {
            let watched = cx.rules.fields.get(&field).is_some_and(|rule| {
                rule.wins == Wins::Latest && rule.from.contains(&record.provider)
            });
            let ours = sent().find_map(|change| echoed(change, record, field, cx));
            if !watched && ours.is_none() && !record.memory.contains_key(&field) {
                continue;
            }
            let shown = Digest::of(record.profile.get(field).as_ref());
            let mut history = record.memory.remove(&field).unwrap_or_default();
            if let Some(sent) = ours {
                history.echo = (sent != shown).then_some(Echo { sent, got: shown });
                history.changed_at = None;
            } else {
                history.echo = history.echo.filter(|echo| echo.got == shown);
                if history.seen.is_some_and(|seen| seen != shown) {
                    history.changed_at = Some(cx.now());
                }
            }
            history.seen = watched.then_some(shown);
            history.changed_at = history.changed_at.filter(|_| watched);
            if history != FieldHistory::default() {
                record.memory.insert(field, history);
            }
        }
    }
}

/// The value that this change sent, if the record now shows the result of it.
fn echoed(change: &OpenChange, record: &Record, field: Field, cx: Context<'_>) -> Option<Digest> {
    let capabilities = &cx.rules.providers.get(&record.provider)?.capabilities;
    let landed = change.progress == Progress::Landed;
    let shown = record.profile.get(field);
    let (sent, certain) = match &change.write {
        Write::Update { record: id, value } if *id == record.id && value.field() == field => {
            if !landed && change.basis.before == Some(Digest::of(shown.as_ref())) {
                return None;
            }
            (value.clone(), landed)
        }
        // A vendor that deduplicates may answer a create with a record it had already.
        Write::Create { profile, .. } if capabilities.fields.contains(&field) => {
            (profile.get(field)?, landed && !capabilities.deduplicates)
        }
        _ => return None,
    };
    let dropped = shown.is_none() && matches!(change.write, Write::Create { .. });
    let ours = certain || dropped || shown.is_some_and(|shown| shown.is_cut_from(&sent));
    ours.then(|| Digest::of(Some(&sent)))
}
