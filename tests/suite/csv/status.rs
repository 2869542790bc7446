//! A row that is not paid earns nothing, and a word that is not understood changes nothing.

use super::{List, holdings, people};

/// Each case is the headers, the rows parted by `|`, and what [`List::standings`] gives.
async fn assert_standings(keys: &str, cases: &[(&str, &str, &str)]) {
    for (headers, rows, expected) in cases {
        let list = people(keys, headers, &rows.split('|').collect::<Vec<_>>());
        assert_eq!(list.standings().await, *expected, "{headers}: {rows}");
    }
}

#[tokio::test]
async fn status_words_are_read_in_any_spelling_and_in_many_languages() {
    assert_standings(
        "",
        &[
            ("Status", "Active|REFUNDED|canceled|Cancelled|failed|past_due|", "+----++"),
            ("Status", "refunded", "-"),
            ("paymentStatus", "Paid|Not paid|Partially refunded|Payment failed", "+-+-"),
            ("Order Status", "wc-completed|wc-processing|wc-refunded|wc-on-hold", "++-?"),
            ("Pledged Status", "collected|dropped|errored", "+--"),
            ("Attendee Status", "Attending|Checked In|Not Attending", "++-"),
            ("State", "active|expired", "+-"),
            ("Subscription", "active|expired", "+-"),
            ("Status", "Approved|Declined|Cancelled by customer", "+--"),
            (
                "Status,Last Charge Status",
                "active,Paid|active,Declined|active,Refunded|,Declined",
                "+?--",
            ),
            ("Zahlungsstatus", "bezahlt|storniert|Rückerstattet|nicht bezahlt", "+---"),
            ("Statut du paiement", "Payé|Rembourse|ANNULÉE", "+--"),
            ("Estado de la suscripción", "activa|cancelada", "+-"),
            ("Статус", "Оплачен|Отменён", "+-"),
            ("支払い状況", "支払い済み|返金済み", "+-"),
            (
                "Status,Payment status",
                "active,paid|active,refunded|cancelled,paid|active,pending",
                "+--?",
            ),
        ],
    )
    .await;
}

#[tokio::test]
async fn flags_dates_and_amounts_say_it_too() {
    assert_standings(
        "",
        &[
            ("Refunded?", "no|yes||TRUE|x", "+-+--"),
            ("Expired", "no|yes", "+-"),
            ("Refund Status", "not refunded|Refunded|partial", "+-+"),
            ("Amount,Refunded", "10,0|10,2.50|10,10.00", "++-"),
            ("Refunded at", "0000-00-00 00:00:00|1970-01-01|NULL", "+++"),
            ("Status,Revoked at", "active,2021-03-04", "-"),
            ("is_active", "1|0", "+-"),
            ("Bezahlt", "ja|nein|", "+-?!"),
            ("Access revoked", "|2021-03-04", "+-"),
            ("Cancelled at", "|2021-03-04 10:12|2099-03-04", "+-+"),
            ("Status,Canceled At", "active,2021-03-04|paid,2021-03-04", "+-"),
            ("Status,Cancelled", "active,yes|active,no", "?+!"),
            ("Cancelled at,Expires", "2021-03-04,2099-01-01|2021-03-04,", "+-"),
            ("Total,Refunded Amount", "20.00,0.00|20.00,5.00|\"1,200.00\",1200", "++-"),
            ("Amount,Amount Refunded,Refunded date", "20,5,2021-03-04|20,20,2021-03-04", "+-"),
            ("Dispute Status", "|won|lost|under_review", "++-?"),
        ],
    )
    .await;
}

#[tokio::test]
async fn a_column_about_something_else_is_passed_over() {
    assert_standings(
        "",
        &[
            ("Status", "Speaker|Sponsor|Pending", "+++"),
            ("Status", "Confirmed|Declined|Invited", "+++"),
            ("Status", "sent|failed|bounced", "+++"),
            ("Status", "subscribed|unsubscribed", "++"),
            ("Status", "Active duty|Veteran", "++"),
            ("State", "OK|PA", "++"),
            ("Cancellation", "flexible|strict", "++"),
            ("Visa status", "active|expired|cancelled", "+++"),
            ("Fulfillment Status", "fulfilled|cancelled", "++"),
            ("email_disabled,Disabled,Free trial,Past due", "true,yes,no,no", "+"),
            ("Paid", "0|25.00|1", "+++"),
            ("Cancel At Period End,Cancellation reason", "true,cancelled", "+"),
        ],
    )
    .await;
    let warnings = people("", "Status", &["Confirmed", "Declined"]).warnings().await;
    assert!(warnings.contains("\"Status\" is not read as a status"), "{warnings}");
}

#[tokio::test]
async fn an_unknown_word_is_reported_and_changes_nothing() {
    assert_standings(
        "",
        &[
            ("Status", "active|actve|refunded", "+?-!"),
            ("Status", "Refunded (duplicate)", "?!"),
            ("Refunded", "no|ask Raj", "+?!"),
            ("Subscription", "Gold|expired", "+?!"),
            ("Outcome", "paid|failed", "+?!"),
            ("Notes", "call back|Refunded", "+?!"),
        ],
    )
    .await;
    let reading = people("", "Status", &["active", "actve"]).list().await;
    assert!(reading.unreadable[0].reason.starts_with("line 3: its \"Status\" is \"actve\""));
}

#[tokio::test]
async fn the_config_settles_the_rest() {
    let own = "columns.status = 'Stand'\nactive_states = ['Dabei']";
    assert_standings(own, &[("Stand", "dabei|storniert|weg|aktiv|", "+-?-?!")]).await;
    assert_standings(
        &format!("{own}\nended_states = ['weg', 'blank']"),
        &[("Stand", "DABEI|Weg|", "+--")],
    )
    .await;
    assert_standings("active_states = ['active']", &[("Status", "Active patron|trialing", "+-")])
        .await;
    assert_standings(
        "active_states = ['listed', 'declined']",
        &[(
            "Patron Status,Last Charge Status",
            "Active patron,Paid|Declined patron,Fraud|Declined patron,Refunded|Former patron,Paid",
            "++--",
        )],
    )
    .await;
    assert_standings(
        "ended_states = ['pending', 'disputed']",
        &[("Status,Disputed?", "paid,0|pending,0|paid,1", "+--")],
    )
    .await;
    assert_standings(
        "columns.status = 'In?'",
        &[("In?,Status,Refunded", "y,cancelled,|n,paid,|y,paid,1", "+--")],
    )
    .await;
    assert_standings("columns.status = 'Refunded?'", &[("Refunded?", "0|1", "+-")]).await;
    assert_standings("columns.status = false", &[("Status,Refunded", "cancelled,yes", "+")]).await;
}

#[tokio::test]
async fn a_status_column_that_the_config_relies_on_cannot_go_missing() {
    for keys in ["columns.status = 'Stand'", "active_states = ['dabei']"] {
        assert!(people(keys, "Lage", &["dabei"]).refusal().await.contains("`columns.status`"));
    }
}

#[tokio::test]
async fn the_best_of_a_persons_rows_counts_and_a_paid_one_is_listed() {
    for (rows, expected) in [
        (["refunded,", "paid,2099-01-01"], "listed 2099-01-02 00:00"),
        (["pending,", "paid,2099-01-01"], "listed 2099-01-02 00:00"),
        (["refunded,2099-01-01", "paid,2021-01-01"], "listed 2021-01-02 00:00"),
        (["refunded,", "pending,"], "pending -"),
        (["refunded,soon", "pending,2021-01-01"], "expired 2021-01-02 00:00"),
        (["refunded,", "paid,,oops"], "unknown -"),
    ] {
        for [one, other] in [rows, [rows[1], rows[0]]] {
            let text =
                format!("Email,Status,Expires\nann@example.test,{one}\nann@example.test,{other}\n");
            let found = holdings(&List::new("", text).list().await);
            assert_eq!(found, [format!("ann@example.test/ {expected}")], "{rows:?}");
        }
    }
}
