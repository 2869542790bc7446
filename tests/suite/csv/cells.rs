//! Emails, products and totals as exports write them and people type them.

use super::{List, confirm, holdings, mapping, people};

#[tokio::test]
async fn typographic_marks_are_cleaned_from_an_address() {
    for (cell, expected) in [
        ("o’brien@example.test", "o'brien@example.test"),
        ("• ann@example.test", "ann@example.test"),
        ("“ann@example.test”", "ann@example.test"),
        ("bo\u{ad}kim\u{200e}@example.test", "bokim@example.test"),
        ("ﬁona＠example.test", "fiona@example.test"),
        ("ann@example.test <ann@example.test>", "ann@example.test"),
        ("zoë@möwe.test", "zoë@möwe.test"),
    ] {
        let reading = List::new("", format!("Email\n{cell}\n")).list().await;
        assert_eq!(reading.records[0].profile.email.as_deref(), Some(expected));
    }
}

#[tokio::test]
async fn two_email_columns_that_differ_get_a_message() {
    let (same, other) =
        ("ann@example.test,ann@example.test\n", "ann@example.test,bo@example.test\n");
    let header = "Customer Email,email (metadata)\n";
    assert_eq!(List::new("", [header, same].concat()).standings().await, "+");
    let refusal = List::new("", [header, same, other].concat()).refusal().await;
    assert!(
        refusal.contains("\"email (metadata)\" and \"Customer Email\", which differ at line 3")
    );
    let plain = List::new("", ["Email,Work email\n", other].concat());
    assert_eq!(holdings(&plain.list().await), ["ann@example.test/ listed -"]);
    assert!(plain.warnings().await.contains("two email columns"));
}

#[tokio::test]
async fn a_cell_may_hold_several_products() {
    let mapped = mapping(r#"'Gold', 'Silver', 'Rain, Again', "Director's Cut", 'Café – Live'"#);
    for (cell, expected) in [
        ("Gold,Silver", &["gold", "silver"][..]),
        ("Donor; GOLD", &["donor", "gold"]),
        ("Gold|Donor", &["donor", "gold"]),
        ("Donor\nGold", &["donor", "gold"]),
        ("\"Gold\"", &["gold"]),
        ("\"Gold, once\",\"Silver\"", &["gold, once", "silver"]),
        ("['Gold', 'Donor']", &["donor", "gold"]),
        ("Gold + Silver", &["gold", "silver"]),
        ("Gold, Rain, Again", &["gold", "rain, again"]),
        ("Rain, Again", &["rain, again"]),
        ("Donor, Friend", &["donor, friend"]),
        ("Director’s Cut", &["director's cut"]),
        ("Gold, Director´s cut", &["director's cut", "gold"]),
        ("Café - Live", &["café – live"]),
    ] {
        let list = people(&mapped, "Product", &[&format!("\"{}\"", cell.replace('"', "\"\""))]);
        let expected: Vec<_> =
            expected.iter().map(|id| format!("p00@example.test/{id} listed -")).collect();
        assert_eq!(holdings(&list.list().await), expected, "{cell}");
    }
}

#[tokio::test]
async fn a_near_miss_is_pointed_out() {
    let rows = ["Press", "Pres", "\"Donor, Directors Cut\"", "Pass 2031", "Staff"];
    let list = people(&mapping(r#"'Press', "Director's Cut", 'Pass 2030'"#), "Product", &rows);
    assert_eq!(
        list.warnings().await,
        "line 4: the product \"directors cut\" is not mapped; did you mean \"director's cut\"?\n\
         line 3: the product \"pres\" is not mapped; did you mean \"press\"?"
    );
}

#[tokio::test]
async fn a_label_beside_the_product_is_no_sign_of_a_shift() {
    let keys = mapping("'Gold'");
    for (headers, row, expected) in [
        ("Labels,Product", "gold,", "+"),
        ("Product,Labels", "Silver,gold", "+"),
        ("Name,Product,Notes", "Lee, Ann,Gold", "!"),
        ("Name,Product", "Gold,Ann Lee", "!"),
    ] {
        assert_eq!(people(&keys, headers, &[row]).standings().await, expected, "{row}");
    }
}

#[tokio::test]
async fn a_totals_row_is_not_a_person_and_keeps_no_leaver() {
    let header = "Name,Email,Amount\n";
    let list = List::new("", [header, "Ann,ann@example.test,5\n"].concat());
    let ann = &list.list().await.holdings[0];
    for row in [
        "Totals,,20",
        "Grand total",
        ",Total: 2 guests,",
        "Summe,,\"20,00 €\"",
        "合計,,20",
        ",,$20.00",
    ] {
        list.save([header, row].concat());
        assert_eq!(
            (list.standings().await, confirm(&list, ann).await),
            (String::new(), Ok(None)),
            "{row}"
        );
    }
    for row in ["Total Fitness,,20", "Ann,,5"] {
        list.save([header, row].concat());
        assert!(confirm(&list, ann).await.is_err(), "{row}");
    }
}

#[tokio::test]
async fn an_exports_text_mark_is_dropped_from_details_but_stays_in_an_id() {
    let content = "Customer ID,Email,Name,Phone\n'7001,ann@example.test,'t Hooft,'+60123456789\n";
    let ann = List::new("", content).list().await.records.remove(0);
    assert_eq!(
        (ann.id.as_str(), ann.profile.name.as_deref(), ann.profile.phone.as_deref()),
        ("'7001", Some("'t Hooft"), Some("+60123456789"))
    );
}

#[tokio::test]
async fn the_summary_names_the_status_column_and_every_unused_one() {
    let others: Vec<_> = (0..30).map(|n| format!("Field {n}")).collect();
    let summary =
        people("", &format!("Status,{}", others.join(",")), &["paid", "refunded"]).summary().await;
    assert!(
        summary.contains("status read from \"Status\"; earning nothing: 1 refunded"),
        "{summary}"
    );
    assert!(
        summary.ends_with(&format!("columns not used: \"{}\"", others.join("\", \""))),
        "{summary}"
    );
}
