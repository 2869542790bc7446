//! The reads that follow a webhook, or come before a write.

use super::{Caller, Learned};
use crate::engine::context::ProviderContext;
use crate::engine::read::intake::Intake;
use crate::model::{Capabilities, HoldingId, Presence, RecordId, Time, Write};
use crate::provider::{Error, RefreshKind, Result, Search};
use crate::reconcile::Record;
use crate::store::changes::due::DueChange;
use crate::store::refreshes::{self, DueRefresh};
use crate::store::{records, snapshots, tracked};

impl Caller<'_> {
    pub(super) async fn read_refresh(&self, refresh: &DueRefresh) -> Result<Learned> {
        let id = refresh.remote_id.clone();
        let found = match refresh.kind {
            RefreshKind::Profile => self.reader.profile(&RecordId(id)).await?,
            RefreshKind::Record => self.reader.record(&RecordId(id)).await?,
            RefreshKind::Holding => match self.reader.holding(&HoldingId(id)).await? {
                Some(read) => read.found,
                None => Ok(Intake::default()),
            },
        };
        // A listing can confirm only the absence of a record that we take to exist.
        let ProviderContext { engine, account, .. } = &**self.context;
        let mut wants_listing = found.is_err();
        if wants_listing && refresh.kind != RefreshKind::Holding {
            let mut conn = engine.store.conn().await?;
            let known = records::known(&mut conn, account.id, &[&refresh.remote_id]).await?;
            wants_listing = known.iter().any(|(_, record)| record.presence == Presence::Live);
        }
        Ok(Learned { wants_listing, intake: found.unwrap_or_default() })
    }

    /// Reads every record of the customer here, and looks for any that is new. `None` if it is too
    /// early to say.
    pub(super) async fn confirm(&self, change: &DueChange) -> Result<Option<Learned>> {
        let account = &self.context.account;
        let records = self.stored_records(change).await?;
        let here: Vec<_> = records.iter().filter(|record| record.provider == account.id).collect();
        if change.write.adds() {
            // A grant rests only on the records that we know.
            let mut intake = Intake::default();
            for record in here.into_iter().filter(|record| record.is_live()) {
                self.read_again(record, &mut intake).await?;
            }
            return Ok(Some(Learned { intake, wants_listing: false }));
        }
        let since = change.life.confirmation.asked_at;
        let emails = records.iter().filter_map(|record| record.profile.email.clone());
        let mut intake = self.find(emails.collect(), None, since, &here).await?;
        if account.is_tracked() && !self.knows_who_pays().await? {
            return Ok(None);
        }
        for record in here {
            self.read_again(record, &mut intake).await?;
        }
        Ok(Some(Learned { intake, wants_listing: false }))
    }

    /// A subscription that we cannot yet give to a customer may be this one's. `false` while reads
    /// that may decide it are still to be made.
    async fn knows_who_pays(&self) -> Result<bool> {
        let ProviderContext { engine, account, .. } = &**self.context;
        let mut conn = engine.store.conn().await?;
        if refreshes::untried_at(&mut conn).await?.contains(&account.id) {
            return Ok(false);
        }
        if refreshes::any_failing(&mut conn, &[account.id]).await? {
            let why = "a subscription that a webhook named has not been read yet";
            return Err(Error::Unavailable(why.to_owned()));
        }
        let Some(id) = tracked::any_stray(&mut conn, account.id).await? else { return Ok(true) };
        Err(Error::Unreadable(format!(
            "subscription {id} or its customer cannot be read, and may be this customer's; \
             `custsync track {} --remove {id}` forgets it",
            account.name
        )))
    }

    pub(super) async fn verify(&self, change: &DueChange) -> Result<Learned> {
        let ProviderContext { engine, account, .. } = &**self.context;
        let records = self.stored_records(change).await?;
        let mut intake = Intake::default();
        // Finding nothing settles that it was not made, so it must be our account that has nothing.
        // That is checked before and after, since the key may go wrong or be put right meanwhile.
        let was_sent = change.life.outcome_unknown_until.is_some() || change.life.clashed;
        let here = || records.iter().filter(|record| record.provider == account.id);
        let written = |record: &Record| Some(&record.id) == change.write.record();
        // A live record that is not found is an error by itself.
        let needs_account = was_sent && !here().any(|record| written(record) && record.is_live());
        if needs_account {
            self.reader.require_our_account(change.created_at).await?;
        }
        if let Write::Create { profile, .. } = &change.write.0 {
            // Each spelling that we know of this one address.
            let key = profile.email_key();
            let profiles = records.iter().map(|record| &record.profile).chain([profile]);
            let emails = profiles
                .filter(|each| each.email_key() == key)
                .filter_map(|each| each.email.clone());
            // They may have signed up here just before they did what led to this create.
            let since = match (account.capabilities.searchable, was_sent) {
                (true, _) => change.created_at,
                (false, false) => change.created_at.max(self.asked_at - account.config.interval),
                (false, true) => self.asked_at,
            };
            let marker =
                change.life.outcome_unknown_until.map(|_| engine.marker(change.customer_id));
            intake = self.find(emails.collect(), marker, since, &[]).await?;
            if !account.capabilities.searchable && !self.context.refresher.listed_whole() {
                let why =
                    "a listed customer cannot be read, and may be this one; see `custsync status`";
                return Err(Error::Unreadable(why.to_owned()));
            }
        } else {
            // All of them, since a holding on any of the customer's records makes a grant needless.
            for record in here().filter(|record| record.is_live() || written(record)) {
                self.read_again(record, &mut intake).await?;
            }
        }
        let found = change.write.record().map_or(!intake.is_empty(), |id| intake.has_record(id));
        if needs_account && !found {
            self.reader.require_our_account(change.created_at).await?;
        }
        Ok(Learned { intake, wants_listing: false })
    }

    /// The records with these emails or this marker, with their holdings, other than the `known`.
    /// Those that a search may miss are stored by a poll that begins after `polled_since`.
    async fn find(
        &self,
        emails: Vec<String>,
        marker: Option<String>,
        polled_since: Time,
        known: &[&Record],
    ) -> Result<Intake> {
        let ProviderContext { account, refresher, .. } = &**self.context;
        if !self.search_finds_everyone().await {
            refresher.polled_since(polled_since, self.asked_at).await?;
        }
        if !account.capabilities.searchable {
            return Ok(Intake::default());
        }
        let search = Search { emails, verbatim: false, marker, polled_at: refresher.polled_from() };
        let known: Vec<_> = known.iter().map(|record| &record.id).collect();
        Ok(self.reader.search(search, &known).await?.0)
    }

    /// An exact search misses someone who has just come under other capitals. Where recent changes
    /// can be listed, the adapter looks among them itself.
    async fn search_finds_everyone(&self) -> bool {
        let ProviderContext { account, search_ignores_case, .. } = &**self.context;
        let Capabilities { searchable, finds_any_case, incremental, .. } = account.capabilities;
        let trial = search_ignores_case.get_or_try_init(|| self.reader.try_other_capitals());
        searchable && (finds_any_case || incremental || matches!(trial.await, Ok(true)))
    }

    async fn read_again(&self, record: &Record, intake: &mut Intake) -> Result<()> {
        match self.reader.record(&record.id).await? {
            Ok(read) => intake.merge(read),
            Err(_) if record.is_live() => {
                let label = self.context.engine.rules.label(record);
                return Err(Error::NoRecord(format!(
                    "{label} was not found; a listing must confirm it"
                )));
            }
            Err(_) => {}
        }
        Ok(())
    }

    async fn stored_records(&self, change: &DueChange) -> Result<Vec<Record>> {
        let mut conn = self.context.engine.store.conn().await?;
        let customer =
            snapshots::load(&mut conn, &[change.customer_id]).await?.remove(&change.customer_id);
        Ok(customer.map(|customer| customer.snapshot.records).unwrap_or_default())
    }
}
