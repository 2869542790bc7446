use secrecy::SecretString;

use super::wire::{self, Event};
use crate::model::Time;
use crate::provider::webhook::is_signed;
use crate::provider::{RefreshKind, RefreshRequest, Rejection, Webhook};

/// How far a delivery's time may be from ours, in seconds, so that a recorded one soon expires.
const TOLERANCE: u64 = 300;

pub fn refreshes(
    delivery: &Webhook<'_>,
    secret: &SecretString,
    now: Time,
) -> Result<Vec<RefreshRequest>, Rejection> {
    let header = delivery.header("stripe-signature").unwrap_or_default();
    let values = |name| header.split(',').filter_map(move |part| part.trim().strip_prefix(name));
    let is_recent =
        |time: &&str| time.parse().is_ok_and(|time| now.timestamp().abs_diff(time) <= TOLERANCE);
    let time = values("t=").next().filter(is_recent).ok_or(Rejection::Unauthentic)?;
    // There are several signatures while a secret is being replaced.
    let tags = values("v1=").filter_map(|tag| hex::decode(tag).ok());
    if !is_signed(&[time.as_bytes(), b".", delivery.body].concat(), secret, tags) {
        return Err(Rejection::Unauthentic);
    }
    let (kind, id) = match wire::event(&delivery.text()) {
        Ok(Event::Customer(id, _)) => (RefreshKind::Profile, id.0),
        Ok(Event::Subscription(id, _) | Event::Purchase(id, _)) => (RefreshKind::Holding, id.0),
        // A payment intent reads as the holdings that it paid for.
        Ok(Event::Refund(intent) | Event::Dispute(intent)) => (RefreshKind::Holding, intent),
        Ok(Event::Other) | Err(_) => return Ok(Vec::new()),
    };
    Ok(vec![RefreshRequest { kind, id }])
}
