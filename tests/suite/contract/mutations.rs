//! Seeded property tests: every call's real replies, and every webhook, mutated at random.

use std::sync::{Arc, Mutex};

use chrono::Utc;
use custsync::model::text::MAX_ID_BYTES;
use custsync::model::{HoldingId, RecordId, Value as FieldValue, Write};
use custsync::provider::inspect::CatalogueDetail;
use custsync::provider::{Reading, Result, Scope, Search, Subject, Urgency};
use custsync::sandbox::{Fault, Rule, SECRET_MARK};
use fastrand::Rng;
use serde_json::{Value, json};

use super::fixture::VendorFixture;
use super::harness::{ANN, Harness, PATIENT, by_email, only, target};

contract!(
    no_mutated_reply_panics_hangs_or_breaks_a_limit,
    no_mutated_webhook_gives_an_unusable_refresh
);

const CASES_PER_REPLY: usize = 12;
const WEBHOOK_CASES: u64 = 150;

fn odd_value(rng: &mut Rng) -> Value {
    let values = [
        json!(null),
        json!(true),
        json!(-1),
        json!(u64::MAX),
        json!(1e308),
        json!(""),
        json!("\0"),
        json!(".."),
        json!("a/b\u{1b}[2J"),
        json!("é".repeat(1500)),
        json!([]),
        json!([[]]),
        json!([null]),
        json!({}),
        json!({ "id": {} }),
        json!([{ "id": "\0" }]),
    ];
    rng.choice(values).unwrap()
}

/// Replaces or removes one value, at any depth.
fn mutate_value(json: &mut Value, rng: &mut Rng) {
    let descend = rng.u8(..10) > 0;
    match json {
        Value::Array(items) if descend && !items.is_empty() => {
            let place = rng.usize(..items.len());
            mutate_value(&mut items[place], rng);
        }
        Value::Object(fields) if descend && !fields.is_empty() => {
            let key = fields.keys().nth(rng.usize(..fields.len())).unwrap().clone();
            match rng.u8(..6) {
                0 => drop(fields.remove(&key)),
                _ => mutate_value(&mut fields[&key], rng),
            }
        }
        _ => *json = odd_value(rng),
    }
}

fn mutate(json: &Value, rng: &mut Rng) -> String {
    let mut json = json.clone();
    for _ in 0..rng.u8(1..6) {
        mutate_value(&mut json, rng);
    }
    let mut text: Vec<char> = json.to_string().chars().collect();
    let place = rng.usize(..text.len());
    match rng.u8(..12) {
        0 => text.truncate(place),
        1 => drop(text.remove(place)),
        2 => text[place] = rng.choice("\"\\[]{},:\0é".chars().collect::<Vec<_>>()).unwrap(),
        3 => drop(text.splice(place..place, "\\ud83d".chars())),
        _ => {}
    }
    text.into_iter().collect()
}

#[derive(Debug, Clone, Copy, strum::VariantArray)]
enum Call {
    List,
    Poll,
    Record,
    Holding,
    Find,
    Catalogue,
    Live,
    Create,
    Update,
    Grant,
    Revoke,
}

async fn make<V: VendorFixture>(
    harness: &Harness<V>,
    call: Call,
    ann: &RecordId,
    holding: &HoldingId,
) -> Result<Reading> {
    let (record, target, now) = (ann.clone(), target(V::ITEM), Utc::now());
    let (provider, nothing) = (&harness.provider, Reading::default());
    match call {
        Call::List => Ok(harness.list().await?.read),
        Call::Poll => {
            let scope = Scope { cursor: Some(now.timestamp().to_string()), items: only(&[]) };
            Ok(harness.poll(&scope).await?.read)
        }
        Call::Record => Ok(harness.record(ann, &[holding]).await?.unwrap_or(nothing)),
        Call::Holding => Ok(provider
            .read(&Subject::Holding(holding.clone()), Urgency::Fresh)
            .await?
            .unwrap_or(nothing)),
        Call::Find => {
            provider.find(&Search { polled_at: Some(now), ..by_email(ANN) }, Urgency::Fresh).await
        }
        Call::Catalogue => {
            provider.inspect().catalogue(CatalogueDetail::Prices).await.map(|_| nothing)
        }
        Call::Live => {
            provider.inspect().live(ann, std::slice::from_ref(holding), false).await;
            Ok(nothing)
        }
        Call::Create => harness.create("new@example.test").await,
        Call::Update => {
            harness.write(Write::Update { record, value: FieldValue::Name("Ann B".into()) }).await
        }
        Call::Grant => {
            harness
                .write(Write::Grant { record, target: super::harness::target(V::SECOND_ITEM) })
                .await
        }
        Call::Revoke => {
            harness.write(Write::Revoke { record, holding: holding.clone(), target }).await
        }
    }
}

async fn no_mutated_reply_panics_hangs_or_breaks_a_limit<V: VendorFixture>(harness: Harness<V>) {
    let ann = harness.add_ann();
    let holding = V::hold(&harness.sandbox, &ann);
    let (mut rng, mut accepted, mut refused) = (Rng::with_seed(2026), 0, 0);
    for &call in <Call as strum::VariantArray>::VARIANTS {
        let replies = Arc::new(Mutex::new(Vec::new()));
        let recorder = replies.clone();
        harness.sandbox.inject(Rule::any(Fault::rewrite(move |reply| {
            recorder.lock().unwrap().push(reply.clone())
        })));
        let _recorded = make(&harness, call, &ann, &holding).await;
        let replies = replies.lock().unwrap().clone();
        for (place, reply) in replies.iter().enumerate().flat_map(|reply| [reply; CASES_PER_REPLY])
        {
            let body = mutate(reply, &mut rng);
            let status =
                if rng.u8(..8) == 0 { rng.choice([400, 404, 409, 422]).unwrap() } else { 200 };
            harness.sandbox.clear_faults();
            harness.sandbox.inject(
                Rule::any(Fault::reply(status, "application/json", &body)).skip(place).once(),
            );
            let case = format!("{call:?}, reply {place}, {status}: {body}");
            match tokio::time::timeout(PATIENT, make(&harness, call, &ann, &holding))
                .await
                .expect(&case)
            {
                Ok(reading) => {
                    accepted += 1;
                    reading
                        .records
                        .iter()
                        .try_for_each(|record| record.check_limits())
                        .expect(&case);
                    reading
                        .holdings
                        .iter()
                        .try_for_each(|holding| holding.check_limits())
                        .expect(&case);
                    assert!(!format!("{reading:?}").contains("\\0"), "{case}");
                }
                Err(error) => {
                    refused += 1;
                    let message = error.to_string();
                    assert!(
                        !message.contains(char::is_control) && !message.contains(SECRET_MARK),
                        "{case}"
                    );
                    assert!(message.len() < 1000, "{case}");
                }
            }
        }
        harness.sandbox.clear_faults();
    }
    assert!(
        accepted > 10 && refused > 10,
        "the mutations are too mild or too wild: {accepted}, {refused}"
    );
}

async fn no_mutated_webhook_gives_an_unusable_refresh<V: VendorFixture>(harness: Harness<V>) {
    let ann = harness.add_ann();
    let holding = V::hold(&harness.sandbox, &ann);
    let Some((webhook, _)) = V::webhook(&harness.sandbox, &ann, &holding) else { return };
    let event: Value = serde_json::from_str(&webhook.body).unwrap();
    let mut refreshed = 0;
    for seed in 0..WEBHOOK_CASES {
        let body = mutate(&event, &mut Rng::with_seed(seed));
        for refresh in harness.deliver(&V::sign(&harness.sandbox, body).unwrap()).unwrap() {
            let is_usable =
                (1..=MAX_ID_BYTES).contains(&refresh.id.trim().len()) && !refresh.id.contains('\0');
            assert!(is_usable, "seed {seed}: {refresh:?}");
            refreshed += 1;
        }
    }
    assert!((1..WEBHOOK_CASES).contains(&refreshed));
}
