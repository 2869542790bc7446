//! Stores records, and links the new ones to customers.

use std::collections::{HashMap, HashSet};

use super::{Intake, Known, SeenRecord, Stored};
use crate::engine::plan::{InHandPlanner, NewCustomer};
use crate::engine::{Result, WriteTransaction};
use crate::model::{CustomerId, EmailKey, Presence, ProviderId, Write};
use crate::provider::{RefreshKind, RefreshRequest};
use crate::reconcile::link::{Linker, Owner};
use crate::store::changes::due;
use crate::store::customers::{self, CustomerRow};
use crate::store::holdings::storable;
use crate::store::records::{self, RecordRow};
use crate::store::{erased, providers, refreshes};

struct Arrival<'a> {
    seen: &'a SeenRecord,
    email: Option<EmailKey>,
    /// The customer, where something other than the email decides it.
    customer: Option<CustomerId>,
    is_new: bool,
    /// It is new to this email, so it may clash with another customer.
    has_new_email: bool,
}

pub(super) async fn store(
    writer: &mut WriteTransaction<'_>,
    provider: ProviderId,
    intake: &Intake,
    known: &Known,
    stored: &mut Stored,
) -> Result<()> {
    let (mut arrivals, mut unchanged) = (Vec::new(), Vec::new());
    let (mut reappeared, mut to_read) = (false, Vec::new());
    for seen in intake.records.values() {
        let email = seen.data.profile.email_key();
        let Some(known) = known.records.get(&seen.data.id) else {
            let customer = seen.made_for;
            arrivals.push(Arrival { seen, email, customer, is_new: true, has_new_email: true });
            continue;
        };
        stored.named.push(known.customer_id);
        let returned = known.presence != Presence::Live;
        if seen.at < known.read_at {
            continue;
        } else if seen.hash == known.hash && !returned {
            unchanged.push((seen.data.id.as_str(), seen.at));
        } else {
            reappeared |= known.presence == Presence::Vanished;
            // A create was answered with a record that we took for gone, whose holdings are stale.
            if returned && seen.made_for.is_some() {
                to_read
                    .push(RefreshRequest { kind: RefreshKind::Record, id: seen.data.id.0.clone() });
            }
            let (customer, has_new_email) =
                (Some(known.customer_id), returned || email != known.email_key);
            arrivals.push(Arrival { seen, email, customer, is_new: false, has_new_email });
        }
    }
    records::touch(&mut writer.tx, provider, &unchanged).await?;
    disown_orphans(writer, &mut arrivals).await?;
    if reappeared {
        providers::mark_reappeared(&mut writer.tx, provider).await?;
    }
    refreshes::push(&mut writer.tx, provider, &to_read, true, writer.overview.global.now).await?;
    follow_creates(writer, provider, &mut arrivals).await?;
    if writer.overview.anyone_erased {
        drop_erased(writer, provider, &mut arrivals).await?;
    }
    link(writer, provider, arrivals, stored).await
}

/// A poll can close a create before its reply comes, and its customer be erased or merged meanwhile.
async fn disown_orphans(
    writer: &mut WriteTransaction<'_>,
    arrivals: &mut [Arrival<'_>],
) -> Result<()> {
    let new = arrivals.iter().filter(|arrival| arrival.is_new);
    let made_for: Vec<_> = new.filter_map(|arrival| arrival.customer).collect();
    let deleted = customers::deleted_among(&mut writer.tx, &made_for).await?;
    for arrival in arrivals {
        arrival.customer.take_if(|customer| deleted.contains(customer));
    }
    Ok(())
}

/// Links a new record to the customer whose unanswered create made it, whatever email they have by
/// now. A marker counts only during that time, since a copied record carries it too.
async fn follow_creates(
    writer: &mut WriteTransaction<'_>,
    provider: ProviderId,
    arrivals: &mut [Arrival<'_>],
) -> Result<()> {
    if arrivals.iter().all(|arrival| arrival.customer.is_some()) {
        return Ok(());
    }
    let creates = due::unanswered_creates(&mut writer.tx, provider).await?;
    let creating: HashSet<_> = creates.iter().map(|(customer, _)| *customer).collect();
    let sent_with = creates.iter().filter_map(|(customer, write)| match &write.0 {
        Write::Create { profile, .. } => Some((profile.email_key()?, *customer)),
        _ => None,
    });
    let sent_with: HashMap<_, _> = sent_with.collect();
    for arrival in arrivals.iter_mut().filter(|arrival| arrival.customer.is_none()) {
        let marker = arrival.seen.data.marker.as_deref();
        let marked = marker.and_then(|marker| writer.engine.marked_customer(marker));
        let by_email = arrival.email.as_ref().and_then(|email| sent_with.get(email).copied());
        arrival.customer = marked.filter(|customer| creating.contains(customer)).or(by_email);
    }
    Ok(())
}

async fn drop_erased(
    writer: &mut WriteTransaction<'_>,
    provider: ProviderId,
    arrivals: &mut Vec<Arrival<'_>>,
) -> Result<()> {
    let hasher = &writer.engine.erasure;
    let hashes = |arrival: &Arrival<'_>| -> Vec<Vec<u8>> {
        let by_id = hasher.record(provider, &arrival.seen.data.id);
        let by_email =
            arrival.seen.data.profile.email.iter().flat_map(|email| hasher.spellings(email));
        [by_id].into_iter().chain(by_email).filter(|_| arrival.customer.is_none()).collect()
    };
    let asked: Vec<_> = arrivals.iter().flat_map(hashes).collect();
    let found = erased::among(&mut writer.tx, &asked).await?;
    // Their ids are noted too, so that their holdings stay out.
    let mut ids = Vec::new();
    arrivals.retain(|arrival| {
        let hashes = hashes(arrival);
        let Some(&erasure) = hashes.iter().find_map(|hash| found.get(hash)) else { return true };
        let by_id = hasher.record(provider, &arrival.seen.data.id);
        ids.extend((!found.contains_key(&by_id)).then_some((by_id, erasure)));
        false
    });
    Ok(erased::add(&mut writer.tx, ids).await?)
}

async fn link(
    writer: &mut WriteTransaction<'_>,
    provider: ProviderId,
    arrivals: Vec<Arrival<'_>>,
    stored: &mut Stored,
) -> Result<()> {
    let planner = InHandPlanner::new(writer, provider);
    let tx = &mut writer.tx;
    let with_new_email = arrivals.iter().filter(|arrival| arrival.has_new_email);
    let emails: Vec<_> =
        with_new_email.filter_map(|arrival| Some(arrival.email.as_ref()?.as_str())).collect();
    let mut linker = Linker::new(records::owners(tx, &emails).await?);
    let owners: Vec<_> = arrivals
        .iter()
        .map(|arrival| {
            linker.link(arrival.email.as_ref().filter(|_| arrival.has_new_email), arrival.customer)
        })
        .collect();
    let first_id = match linker.made {
        0 => 0,
        made => customers::reserve_ids(tx, made).await?,
    };
    let id_of = |owner: Owner| match owner {
        Owner::Stored(id) => id,
        Owner::New(nth) => CustomerId(first_id + nth as i64),
    };

    let (mut new_customers, mut new, mut changed) = (Vec::new(), Vec::new(), Vec::new());
    let mut their_records = Vec::new();
    for (arrival, owner) in arrivals.into_iter().zip(owners) {
        let (seen, customer) = (arrival.seen, id_of(owner));
        if owner == Owner::New(new_customers.len()) {
            let profile = &seen.data.profile;
            new_customers.push(CustomerRow::new(customer, profile, [profile].into_iter(), None));
            their_records.push(seen);
        }
        stored.changed.push(customer);
        stored.new.records += usize::from(arrival.is_new);
        let row = RecordRow {
            id: &seen.data.id,
            customer,
            profile: &seen.json,
            hash: seen.hash,
            email: arrival.email,
            created_at: seen.data.created_at.map_or(seen.at, storable),
            read_at: seen.at,
        };
        if arrival.is_new { new.push(row) } else { changed.push(row) }
    }
    customers::insert(tx, &new_customers).await?;
    let in_hand = new_customers.iter().zip(their_records);
    let in_hand: Vec<_> = in_hand
        .map(|(row, seen)| NewCustomer { row, record: &seen.data, read_at: seen.at })
        .collect();
    let (inserted, needing_nothing) =
        tokio::join!(records::insert(tx, provider, &new), planner.needing_nothing(&in_hand));
    inserted?;
    stored.needing_nothing = needing_nothing;
    records::update(tx, provider, &changed).await?;
    let clashes: Vec<_> = linker.clashes.iter().map(|(a, b)| (id_of(*a), id_of(*b))).collect();
    Ok(customers::add_collisions(tx, &clashes).await?)
}
