//! Lists where paying and having access disagree, and takes a person's ruling on unpaid access.

use super::history::{self, Entry};
use super::planned::{Planned, Planner};
use super::who;
use super::{Actor, Error, Result};
use crate::config;
use crate::engine::{Engine, WriteTransaction};
use crate::model::{CustomerId, FindingKind, Verb};
use crate::reconcile::audit::{Cause, Gap};
use crate::reconcile::products::explain::Finding;
use crate::reconcile::{Place, Ruling};
use crate::store::findings;
use crate::store::ops::search;
use crate::store::{Remembered, snapshots};

const PAGE: i64 = 1000;

/// Plans every customer in turn, so the list is right even where the stored counts lag.
pub struct Pages<'a> {
    product: Option<&'a str>,
    after: CustomerId,
}

impl<'a> Pages<'a> {
    pub fn new(product: Option<&'a str>) -> Self {
        Self { product, after: CustomerId(0) }
    }

    /// A page may be empty. It holds no connection between pages.
    pub async fn next(&mut self, engine: &Engine) -> Result<Option<Vec<Finding>>> {
        let ids = search::after(&mut *engine.store.conn().await?, self.after, PAGE).await?;
        let Some(last) = ids.last() else { return Ok(None) };
        self.after = *last;
        of_customers(engine, &ids, self.product, |finding, _, _| finding).await.map(Some)
    }
}

/// A finding, and what a person can do about it.
pub struct Actionable {
    pub finding: Finding,
    /// Those that would have an effect.
    pub rulings: Vec<Ruling>,
    /// It ends when a person says who is who, or which account they use.
    pub is_about_accounts: bool,
}

/// The findings, of one kind or any, of the next `limit` customers who have any, and where to go on from.
pub async fn page_of(
    engine: &Engine,
    kind: Option<FindingKind>,
    after: CustomerId,
    limit: usize,
) -> Result<(Vec<Actionable>, Option<CustomerId>)> {
    let mut ids =
        findings::customers_with(&mut *engine.store.conn().await?, kind, after, limit as i64 + 1)
            .await?;
    let next = (ids.len() > limit).then(|| ids[limit - 1]);
    ids.truncate(limit);
    let actionable = |finding: Finding, gap: &Gap, customer: &Planned| {
        let has_effect = |ruling: &Ruling| {
            let open = open_to(engine, *ruling, customer, Some(&finding.product));
            gap.unpaid().is_some_and(|place| open.contains(&place))
        };
        Actionable {
            rulings: [Ruling::Accept, Ruling::Revoke].into_iter().filter(has_effect).collect(),
            is_about_accounts: matches!(gap.cause, Cause::Spare(_) | Cause::OtherAccount { .. }),
            finding,
        }
    };
    let mut found = of_customers(engine, &ids, None, actionable).await?;
    found.retain(|each| kind.is_none_or(|kind| each.finding.kind == kind));
    Ok((found, next))
}

async fn of_customers<T>(
    engine: &Engine,
    ids: &[CustomerId],
    product: Option<&str>,
    view: impl Fn(Finding, &Gap, &Planned) -> T,
) -> Result<Vec<T>> {
    let mut conn = engine.store.snapshot().await?;
    let planner = Planner::new(engine, &mut conn).await?;
    let customers = planner.all(&mut conn, ids).await?;
    let found = customers.iter().flat_map(|customer| {
        let (case, view) = (planner.case(customer), &view);
        customer
            .plan
            .gaps
            .iter()
            .filter_map(move |gap| Some(view(case.finding(gap, product)?, gap, customer)))
    });
    Ok(found.collect())
}

/// A removed product has findings too, so a name is refused only once nothing was found under it.
pub fn require_known(engine: &Engine, product: Option<&str>) -> Result<()> {
    let names: Vec<_> = engine.rules.products.keys().map(String::as_str).collect();
    match product.filter(|name| !names.contains(name)) {
        Some(name) => Err(Error::Usage(format!(
            "the config has no product {name:?}; {}",
            config::suggest(name, &names)
        ))),
        None => Ok(()),
    }
}

/// Rules on the unpaid access of the people named, or of everyone. Returns on how many holdings.
pub async fn rule(
    engine: &Engine,
    actor: &Actor,
    ruling: Ruling,
    people: &[String],
    product: Option<&str>,
) -> Result<usize> {
    let mut named = Vec::new();
    for typed in people {
        named.push(who::resolve(engine, typed).await?);
    }
    let mut ruled = rule_on(engine, actor, ruling, &named, product).await?;
    let mut everyone = Pages::new(product);
    while people.is_empty()
        && let Some(page) = everyone.next(engine).await?
    {
        let unpaid =
            page.iter().filter(|finding| finding.kind == FindingKind::AccessWithoutPayment);
        ruled += rule_on(
            engine,
            actor,
            ruling,
            &Vec::from_iter(unpaid.map(|finding| finding.customer)),
            product,
        )
        .await?;
    }
    if ruled == 0 {
        require_known(engine, product)?;
    }
    Ok(ruled)
}

pub async fn rule_on(
    engine: &Engine,
    actor: &Actor,
    ruling: Ruling,
    ids: &[CustomerId],
    product: Option<&str>,
) -> Result<usize> {
    if ids.is_empty() {
        return Ok(0);
    }
    let mut writer = engine.begin_write().await?;
    let customers = Planner::of(&writer).all(&mut writer.tx, ids).await?;
    let places = customers.iter().flat_map(|customer| {
        let open = open_to(engine, ruling, customer, product);
        open.into_iter().map(|place| (customer.snapshot.customer, place))
    });
    let places: Vec<_> = places.collect();
    let verb = if ruling == Ruling::Accept { Verb::Accept } else { Verb::Revoke };
    carry_out(writer, actor, verb, &places, ids).await?;
    Ok(places.len())
}

/// Accepts these holdings or asks for their revokes, records that, and plans the customers again.
pub(super) async fn carry_out(
    mut writer: WriteTransaction<'_>,
    actor: &Actor,
    verb: Verb,
    places: &[(CustomerId, Place)],
    customers: &[CustomerId],
) -> Result<()> {
    let ruling = if verb == Verb::Accept { Ruling::Accept } else { Ruling::Revoke };
    let ruled = store_ruling(&mut writer, ruling, places).await?;
    let entries: Vec<_> = ruled.into_iter().map(|entry| Entry { verb, ..entry }).collect();
    history::record(&mut writer.tx, writer.engine, actor, &entries).await?;
    writer.replan(customers, |_| false).await?;
    Ok(writer.commit().await?)
}

/// Returns an entry for each holding, for the caller to record if it has none of its own.
pub(super) async fn store_ruling(
    writer: &mut WriteTransaction<'_>,
    ruling: Ruling,
    places: &[(CustomerId, Place)],
) -> Result<Vec<Entry>> {
    let ids: Vec<_> = places.iter().map(|(customer, _)| *customer).collect();
    let mut stored = snapshots::load(&mut writer.tx, &ids).await?;
    let (mut remembered, mut entries) = (Remembered::default(), Vec::new());
    for &(id, place) in places {
        let Some(snapshot) = stored.get_mut(&id).map(|each| &mut each.snapshot) else { continue };
        remembered.watch(snapshot, |snapshot| snapshot.provenance_mut(place).ruling = Some(ruling));
        let (record, holding) = snapshot.at(place);
        let item = holding.items.first().map(|item| format!("product {item}"));
        let entry = Entry::about(id, Verb::Accept, item.unwrap_or_default());
        entries.push(Entry { provider: Some(record.provider), ..entry });
    }
    remembered.save(&mut writer.tx).await?;
    Ok(entries)
}

/// Unpaid access that the rules leave alone. Accepting also withdraws a revoke that was asked for.
pub(super) fn open_to(
    engine: &Engine,
    ruling: Ruling,
    customer: &Planned,
    product: Option<&str>,
) -> Vec<Place> {
    let Planned { snapshot, plan, .. } = customer;
    let gaps = plan
        .gaps
        .iter()
        .filter(|gap| product.is_none_or(|name| gap.products.iter().any(|each| each == name)));
    let open = gaps.filter_map(|gap| {
        let place = gap.unpaid()?;
        let provenance = &snapshot.at(place).1.provenance;
        let in_grace = provenance
            .justifications
            .values()
            .any(|each| each.hold.is_none() && each.lapse.is_some_and(|lapse| lapse.due.is_some()));
        let is_open = match ruling {
            Ruling::Revoke => {
                let is_protected = customer
                    .collisions
                    .iter()
                    .any(|other| other.protects(gap.products.iter().map(String::as_str)));
                gap.remedy(snapshot, plan).is_none()
                    && !is_protected
                    && engine.accounts.contains_key(&gap.provider)
            }
            Ruling::Accept => {
                provenance.ruling == Some(Ruling::Revoke)
                    || gap.remedy(snapshot, plan).is_none() && !in_grace
            }
        };
        is_open.then_some(place)
    });
    open.collect()
}
