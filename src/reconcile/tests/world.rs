//! One customer, with vendors that do as they are told and a queue kept in memory.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::adapters::{devmate, invoiced, stripe, vhx};
use crate::model::*;
use crate::reconcile::queue::{self, Edit};
use crate::reconcile::*;

pub const BILLING: ProviderId = ProviderId(1);
pub const STRIPE: ProviderId = ProviderId(2);
pub const VIDEO: ProviderId = ProviderId(3);
pub const LICENCES: ProviderId = ProviderId(4);
type Kind = fn() -> Capabilities;
pub const PROVIDERS: [(ProviderId, &str, Kind); 4] = [
    (BILLING, "billing", invoiced::capabilities),
    (STRIPE, "stripe", stripe::capabilities),
    (VIDEO, "video", vhx::capabilities),
    (LICENCES, "licences", devmate::capabilities),
];
pub const DAY: Duration = Duration::from_secs(86_400);
pub const NOTHING: [&str; 0] = [];

#[derive(Debug, Clone)]
pub struct World {
    pub products: BTreeMap<String, Product<ProviderId>>,
    pub fields: BTreeMap<Field, FieldRule<ProviderId>>,
    pub policies: BTreeMap<ProviderId, ProviderPolicy>,
    pub global: GlobalState,
    pub snapshot: Snapshot,
    pub collisions: Vec<EmailCollision>,
    pub conflicts: Vec<ConflictKind>,
    pub wake_at: Option<Time>,
    /// VHX keeps only this many characters of a name.
    pub cut: Option<usize>,
    numbers: i64,
}

pub fn product(from: &[(ProviderId, &str)], to: &[(ProviderId, &str)]) -> Product<ProviderId> {
    let only = |item: &str| ItemSet::Only([ItemId::new(item)].into());
    Product {
        from: from.iter().map(|(provider, item)| (*provider, only(item))).collect(),
        to: to
            .iter()
            .map(|(provider, item)| (*provider, Target::plain(ItemId::new(*item))))
            .collect(),
        grace: Duration::ZERO,
        revoke: RevokeMode::Lapsed,
        lasts: None,
        renamed_from: None,
    }
}

impl World {
    /// Every provider has been listed, and nothing is mapped.
    pub fn new() -> Self {
        let policy = |kind: Kind| ProviderPolicy {
            create: CreateMode::Entitled,
            active_states: kind().active_states(),
            default_product: None,
            rank: None,
            payments: PaymentPolicy::default(),
        };
        Self {
            products: BTreeMap::new(),
            fields: BTreeMap::new(),
            policies: PROVIDERS.map(|(id, _, kind)| (id, policy(kind))).into(),
            global: GlobalState {
                now: Time::UNIX_EPOCH + DAY * 20_000,
                listed: PROVIDERS.map(|(id, ..)| (id, ItemSet::Any)).into(),
                ..GlobalState::default()
            },
            snapshot: Snapshot {
                overrides: Vec::new(),
                customer: CustomerId(1),
                records: Vec::new(),
                changes: Vec::new(),
            },
            collisions: Vec::new(),
            conflicts: Vec::new(),
            wake_at: None,
            cut: None,
            numbers: 0,
        }
    }

    /// `gold` at billing earns `premium`, delivered as `item` at `to`. The customer has `gold`.
    pub fn subscribed(to: ProviderId, item: &str) -> Self {
        let mut world = Self::new();
        world.products.insert("premium".into(), product(&[(BILLING, "gold")], &[(to, item)]));
        world.hold(BILLING, "gold");
        world
    }

    pub fn premium(&mut self) -> &mut Product<ProviderId> {
        self.products.get_mut("premium").unwrap()
    }

    pub fn rule(&mut self, field: Field, from: &[ProviderId], to: &[ProviderId], wins: Wins) {
        self.fields.insert(field, FieldRule { from: from.to_vec(), to: to.to_vec(), wins });
    }

    pub fn add_record(&mut self, provider: ProviderId) -> &mut Record {
        self.numbers += 1;
        let data = RecordData {
            id: RecordId(self.numbers.to_string()),
            profile: Profile { email: Some("ann@example.test".into()), ..Profile::default() },
            created_at: None,
            marker: None,
        };
        self.snapshot.records.push_mut(Record::new(provider, &data, self.global.now))
    }

    /// The oldest record there, made if need be.
    pub fn record(&mut self, provider: ProviderId) -> &mut Record {
        match self.snapshot.records.iter().position(|record| record.provider == provider) {
            Some(index) => &mut self.snapshot.records[index],
            None => self.add_record(provider),
        }
    }

    pub fn set_name(&mut self, provider: ProviderId, name: &str) {
        self.record(provider).profile.name = text::clean(name);
    }

    pub fn name(&self, provider: ProviderId) -> Option<&str> {
        self.snapshot.live_at(provider).next()?.profile.name.as_deref()
    }

    pub fn hold(&mut self, provider: ProviderId, item: &str) -> &mut Holding {
        let id = self.record(provider).id.clone();
        self.give(provider, &id, item)
    }

    fn give(&mut self, provider: ProviderId, record: &RecordId, item: &str) -> &mut Holding {
        self.numbers += 1;
        // VHX names a holding by its customer and product, so one given again has the same id.
        let (id, state) = match provider {
            VIDEO => (format!("{record}/{item}"), "enabled"),
            LICENCES => (self.numbers.to_string(), "unused"),
            _ => (self.numbers.to_string(), "active"),
        };
        let record = self.snapshot.records.iter_mut().find(|each| each.id == *record).unwrap();
        let earlier = record.holdings.iter().position(|holding| holding.id.as_str() == id);
        let provenance =
            earlier.map(|index| record.holdings.remove(index).provenance).unwrap_or_default();
        let (items, state) = (vec![ItemId::new(item)], HoldingState::new(state));
        record.holdings.push_mut(Holding {
            id: HoldingId(id),
            items,
            state,
            until: None,
            payment: Payment::default(),
            read_at: self.global.now,
            provenance,
        })
    }

    /// The newest holding of the item.
    pub fn holding(&mut self, provider: ProviderId, item: &str) -> &mut Holding {
        let records = self.snapshot.records.iter_mut().filter(|record| record.provider == provider);
        let mut holdings = records.flat_map(|record| &mut record.holdings);
        holdings.rfind(|holding| holding.items[0].as_str() == item).unwrap()
    }

    pub fn set_state(&mut self, provider: ProviderId, item: &str, state: &str) {
        self.holding(provider, item).state = HoldingState::new(state);
    }

    pub fn cancel(&mut self) {
        self.set_state(BILLING, "gold", "canceled");
    }

    pub fn wait(&mut self, time: Duration) {
        self.global.now += time;
    }

    pub fn rules(&self) -> Rules {
        let providers = PROVIDERS.map(|(id, name, kind)| {
            let (capabilities, policy) = (kind(), self.policies[&id].clone());
            (
                id,
                ProviderRules {
                    reads_differently: false,
                    name: name.to_owned(),
                    capabilities,
                    policy,
                },
            )
        });
        let guard = GuardLimits { count: 10, percent: 10.0, max_creates: None, max_grants: None };
        Rules::new(providers.into(), self.products.clone(), self.fields.clone(), guard)
    }

    /// Plans, and returns the open changes, such as `held video revoke product 1`.
    pub fn plan(&mut self) -> Vec<String> {
        let rules = self.rules();
        let cx = Context { rules: &rules, global: &self.global };
        let plan = plan(&mut self.snapshot, &self.collisions, cx);
        self.conflicts = plan.conflicts.iter().map(|conflict| conflict.kind).collect();
        self.wake_at = plan.wake_at;
        for edit in queue::edits(&self.snapshot, plan.wanted, cx) {
            self.apply(edit);
        }
        let open = self.snapshot.changes.iter().map(|change| {
            let state = match (change.state, change.by_hand) {
                (ChangeState::Pending, false) => String::new(),
                (ChangeState::Pending, true) => "manual ".to_owned(),
                (state, _) => format!("{state} "),
            };
            let (provider, write) = (rules.name(change.provider), &change.write);
            format!("{state}{provider} {} {}", write.action(), write.summary())
        });
        open.collect()
    }

    fn apply(&mut self, edit: Edit) {
        let changes = &mut self.snapshot.changes;
        match edit {
            Edit::Close(closed, _) => changes.retain(|change| change.id != closed.id),
            Edit::Amend(amended) => {
                let index = changes.iter().position(|change| change.id == amended.id).unwrap();
                changes[index] = amended;
            }
            Edit::Add(queue::NewChange { wanted, state, note, .. }) => {
                self.numbers += 1;
                changes.push(OpenChange {
                    id: ChangeId(self.numbers),
                    provider: wanted.provider,
                    write: wanted.write,
                    basis: wanted.basis,
                    reason: wanted.reason,
                    state,
                    note,
                    progress: Progress::Queued,
                    class: wanted.class,
                    sources: wanted.sources,
                    by_hand: wanted.by_hand,
                    fresh: false,
                    approved: false,
                    verified: false,
                    wanted: true,
                });
            }
        }
    }

    /// Plans and writes until nothing can be sent. Returns the writes, in order.
    pub fn sync(&mut self) -> Vec<String> {
        let mut made = Vec::new();
        loop {
            let open = self.plan();
            let sendable =
                |change: &OpenChange| change.state == ChangeState::Pending && !change.by_hand;
            let Some(index) = self.snapshot.changes.iter().position(sendable) else { return made };
            self.snapshot.changes[index].progress = Progress::Landed;
            self.carry_out(index);
            made.push(open[index].clone());
            assert!(made.len() < 50, "it does not converge: {made:?}");
        }
    }

    /// Has the vendor do what an open change asks.
    pub fn carry_out(&mut self, index: usize) {
        let OpenChange { provider, write, .. } = self.snapshot.changes[index].clone();
        let (record, values, item) = match write {
            Write::Create { profile, with } => {
                let values = Field::ALL.into_iter().filter_map(|field| profile.get(field));
                (self.add_record(provider).id.clone(), values.collect(), with)
            }
            Write::Update { record, value } => (record, vec![value], None),
            Write::Grant { record, target } => (record, Vec::new(), Some(target)),
            Write::Revoke { target, .. } => {
                return self.holding(provider, target.item.as_str()).state = HoldingState::gone();
            }
        };
        let fields = self.rules().providers[&provider].capabilities.fields.clone();
        let written = self.snapshot.records.iter_mut().find(|each| each.id == record).unwrap();
        for value in values.into_iter().filter(|value| fields.contains(&value.field())) {
            written.profile.set(match (value, self.cut.filter(|_| provider == VIDEO)) {
                (Value::Name(name), Some(cut)) => Value::Name(name.chars().take(cut).collect()),
                (value, _) => value,
            });
        }
        if let Some(target) = item {
            self.give(provider, &record, target.item.as_str());
        }
    }
}
