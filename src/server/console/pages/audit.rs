//! `/audit`: where paying and having access disagree.

use axum::extract::RawQuery;
use maud::{Markup, html};

use super::parts::{Buttons, number, prose, theirs};
use super::{Frame, Tab};
use crate::model::{CustomerId, FindingKind};
use crate::ops::{audit, status};
use crate::reconcile::Ruling;
use crate::reconcile::products::explain::Finding;
use crate::server::console::Refusal;
use crate::server::console::auth::Operator;
use crate::server::console::form::Form;

const CUSTOMERS_PER_PAGE: usize = 50;
const SECTIONS: [(FindingKind, &str); 3] = [
    (FindingKind::PaymentWithoutAccess, "Paying without access"),
    (FindingKind::AccessWithoutPayment, "Access without payment"),
    (FindingKind::Unknown, "Unknown states"),
];

pub async fn show(operator: Operator, RawQuery(query): RawQuery) -> Result<Markup, Refusal> {
    let (engine, query) = (&operator.engine, Form::of_query(query));
    let status = status::read(engine).await?;
    let mut sections = Vec::new();
    for (kind, title) in SECTIONS.into_iter().filter(|(kind, _)| status.findings.get(*kind) > 0) {
        let after = CustomerId(query.get(&kind.to_string()).unwrap_or(0));
        let (findings, next) = audit::page_of(engine, kind, after, CUSTOMERS_PER_PAGE).await?;
        sections.push(html! {
            section.card id=(kind) {
                header { h2 { (title) " " span.count { (number(status.findings.get(kind))) } } }
                ul.rows {
                    @for finding in &findings { (row(finding, Buttons { operator: &operator, page: "/audit" })) }
                    @if let Some(next) = next { li { a href={ "/audit?" (kind) "=" (next) "#" (kind) } { "Next page" } } }
                }
            }
        });
    }
    let content = html! {
        @match query.get::<Ruling>("ruled").zip(query.get::<u32>("n")) {
            None => {},
            Some((_, 0)) => p.notice.warn role="status" { "Nothing was done: that access is ending by itself, or has changed." },
            Some((Ruling::Accept, _)) => p.notice.good role="status" { "Accepted as a gift." },
            Some((Ruling::Revoke, _)) => p.notice.good role="status" { "Its revoke is held in the " a href="/inbox#held" { "inbox" } "." },
        }
        h1 { "Audit" }
        p.subtitle { "Where paying and having access disagree. Grants that are on their way are left out." }
        @if sections.is_empty() { section.card.empty { "Everyone who pays has access, and everyone who has access pays." } }
        @for section in sections { (section) }
    };
    Ok(Frame { operator: &operator, status: &status, query: &query, tab: Tab::Audit }
        .around("Audit", content))
}

fn row(finding: &Finding, buttons: Buttons<'_>) -> Markup {
    let may_rule = finding.kind == FindingKind::AccessWithoutPayment && finding.change.is_none();
    html! {
        li {
            div {
                a href={ "/customers/" (finding.customer) } { (theirs(finding.email.as_ref().unwrap_or(&finding.record))) }
                " " (theirs(&finding.product)) " at " (finding.provider)
                p.muted.sentence { (theirs(&finding.reason)) }
                @if !may_rule { p.muted { "Next: " (prose(&finding.next_step)) } }
            }
            @if may_rule {
                form.buttons method="post" action="/audit" {
                    (buttons.hidden())
                    input type="hidden" name="customer" value=(finding.customer);
                    input type="hidden" name="product" value=(finding.product);
                    button name="ruling" value=(Ruling::Accept) { "Accept as a gift" }
                    button name="ruling" value=(Ruling::Revoke) { "Revoke" }
                }
            }
        }
    }
}
