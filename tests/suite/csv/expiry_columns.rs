//! A column that may be the expiry stops the file, and a plain date does not.

use super::people;

#[tokio::test]
async fn a_column_that_may_be_the_expiry_is_never_passed_over() {
    for (header, cells) in [
        ("subscriptionEndDate", &["2021-01-31"][..]),
        ("ACCESS_END", &["31.01.21"]),
        ("Ended At (UTC)", &["", "2021-01-31 10:12"]),
        ("Leaving date", &["2021-01-31"]),
        ("membershipend", &["2021-01-31 10:12"]),
        ("Dernier jour", &["2021-01-31"]),
        ("Renews on", &["2021-01-31"]),
        ("Enddatum", &["2021-01-31"]),
        ("Дата окончания", &["2021-01-31"]),
        ("終了日", &["令和3年1月31日"]),
        ("تاريخ الانتهاء", &["٣١/٠١/٢٠٢١"]),
        ("Membership Expiry", &["Jan 2021"]),
        ("Expires in", &["30 days"]),
        ("current_period_end", &["1612051200"]),
        ("Gültig bis", &["31. Januar 2021"]),
        ("Paid through", &["Q1 2021"]),
        ("Good thru", &["01/21"]),
        ("Access till", &["44227"]),
        // No word list has these headers.
        ("Mwisho", &["2021-01-31"]),
        ("Mwisho", &["31 Januari 2021"]),
        ("Viimeinen päivä", &["31. tammikuuta 2021"]),
        ("Date", &["2021-01-31", "2099-01-31"]),
        ("Renewal", &["2099-01-31 10:12"]),
        ("Term", &["2021-01-31 10:12", "lifetime"]),
        ("", &["2099-01-31"]),
    ] {
        let refusal = people("", header, cells).refusal().await;
        assert!(refusal.contains(header) && refusal.contains("`columns.expires`"), "{refusal}");
        let standings = people("columns.expires = false", header, cells).standings().await;
        assert_eq!(standings, "+".repeat(cells.len()), "{header}");
    }
}

#[tokio::test]
async fn other_dates_and_numbers_do_not_stop_a_file() {
    for (header, cell) in [
        ("Joined", "2021-01-31"),
        ("createdAt", "1612051200"),
        ("Member since", "Jan 2021"),
        ("Start date", "2099-01-31"),
        ("Valid from", "2099-01-31"),
        ("Last login", "31/01/2021"),
        ("Event date", "2099-01-31"),
        ("Beitrittsdatum", "31.01.2021"),
        ("Date d'inscription", "2021-01-31"),
        ("Fecha de alta", "2021-01-31"),
        ("Дата регистрации", "2021-01-31"),
        ("登録日", "2021-01-31"),
        ("Ship to", "12 Quay Street"),
        ("Click through rate", "12%"),
        ("Fax", "2125550142"),
        ("App", "1.2.21"),
        ("Class", "2021"),
    ] {
        let list = people("", header, &[cell]);
        assert_eq!(
            (list.standings().await, list.warnings().await),
            ("+".into(), "".into()),
            "{header}"
        );
    }
}

#[tokio::test]
async fn past_dates_that_read_as_history_get_a_warning() {
    for (header, cells) in [
        ("Alijiunga", &["2021-01-31"; 5][..]),
        ("Alijiunga", &["2021-01-31 10:12:44"]),
        ("Subscription date", &["2021-01-31"]),
        ("Date", &["2021-01-31"]),
    ] {
        let list = people("", header, cells);
        assert_eq!(list.standings().await, "+".repeat(cells.len()));
        assert!(list.warnings().await.contains("may be its expiry column"), "{header}");
    }
}

#[tokio::test]
async fn a_second_column_for_an_end_is_pointed_out() {
    let headers = "End,Membership Expiry";
    assert!(people("", headers, &[",2021-01-31"]).refusal().await.contains("Membership Expiry"));
    let both = ["2099-01-31,2021-01-31"];
    assert!(people("", headers, &both).warnings().await.contains("Membership Expiry"));
    assert_eq!(people("columns.expires = 'End'", headers, &both).warnings().await, "");
}
