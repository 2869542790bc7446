//! Other services' exports, unedited. The headers are theirs, and the rows are made up.

use super::{List, mapping};

/// Who earns `product`, in a file that has no bad row.
async fn earners(columns: &str, product: &str, content: &str) -> Vec<String> {
    let list = List::new(
        &format!("columns = {{ {columns} }}{}", mapping(&format!("'{product}'"))),
        content,
    );
    let (reading, standings) = (list.list().await, list.standings().await);
    assert_eq!(reading.unreadable, []);
    let earning = reading.holdings.iter().zip(standings.chars()).filter(|(held, sign)| {
        *sign == '+' && held.items.iter().any(|item| item.as_str() == product)
    });
    let mut names: Vec<_> = earning
        .map(|(held, _)| {
            let record = reading.records.iter().find(|record| record.id == held.record).unwrap();
            record.profile.email.as_ref().unwrap().replace("@example.test", "")
        })
        .collect();
    names.sort();
    names
}

#[tokio::test]
async fn vimeo_ott_customers() {
    let content = "\
customer_id,email,first_name,last_name,state,product_id,product_name,status,frequency,customer_created_at
1,ann@example.test,Ann,Lee,OK,14,Club,enabled,monthly,2024-02-01 09:14:03 UTC
2,bob@example.test,Bob,Roy,PA,14,Club,cancelled,monthly,2024-02-01 09:14:03 UTC
3,cy@example.test,Cy,Ng,,14,Club,expired,yearly,2024-02-01 09:14:03 UTC
4,di@example.test,Di,Po,,14,Club,paused,yearly,2024-02-01 09:14:03 UTC
5,ed@example.test,Ed,Wu,,14,Club,refunded,yearly,2024-02-01 09:14:03 UTC
6,flo@example.test,Flo,Oh,,14,Club,free_trial,yearly,2024-02-01 09:14:03 UTC
";
    assert_eq!(earners("product = 'product_name'", "club", content).await, ["ann", "flo"]);
}

#[tokio::test]
async fn stripe_subscriptions() {
    let content = "\
id,Customer ID,Customer Email,Plan,Status,Created (UTC),Current Period End (UTC),Trial End (UTC),Cancel At Period End,Canceled At (UTC),Ended At (UTC)
sub_1,cus_1,ann@example.test,club,active,2024-01-05 10:12,2099-01-05 10:12,2024-01-12 10:12,true,2024-06-01 08:30,
sub_2,cus_2,bob@example.test,club,canceled,2024-01-05 10:12,2099-01-05 10:12,,false,2024-06-01 08:30,2024-06-01 08:30
sub_3,cus_3,cy@example.test,club,past_due,2024-01-05 10:12,2099-01-05 10:12,,false,,
sub_4,cus_4,di@example.test,club,incomplete,2024-01-05 10:12,2099-01-05 10:12,,false,,
";
    assert_eq!(
        earners("expires = 'Current Period End (UTC)'", "club", content).await,
        ["ann", "cy"]
    );
}

#[tokio::test]
async fn stripe_payments() {
    let content = "\
id,Created date (UTC),Amount,Amount Refunded,Captured,Description,Refunded date (UTC),Status,Seller Message,Customer Email,Card Exp Month,Card Exp Year,Card CVC Status,Dispute Status
ch_1,2024-03-01 12:41:07,12.00,0.00,true,Film,,Paid,Payment complete.,ann@example.test,4,2028,pass,
ch_2,2024-03-01 12:41:07,12.00,12.00,true,Film,2024-03-02 09:10:00,Refunded,Payment complete.,bob@example.test,4,2028,pass,
ch_3,2024-03-01 12:41:07,12.00,2.00,true,Film,2024-03-02 09:10:00,Paid,Payment complete.,cy@example.test,4,2028,pass,
ch_4,2024-03-01 12:41:07,12.00,0.00,false,Film,,Failed,The bank declined it.,di@example.test,4,2028,failed,
ch_5,2024-03-01 12:41:07,12.00,0.00,true,Film,,Paid,Payment complete.,ed@example.test,4,2028,pass,lost
,2024-03-01 12:41:07,12.00,,,Film,,requires_payment_method,,,,,,
";
    assert_eq!(earners("product = 'Description'", "film", content).await, ["ann", "cy"]);
}

#[tokio::test]
async fn gumroad_sales() {
    let content = "\
Purchase ID,Item Name,Buyer Name,Purchase Email,Buyer Email,Do not contact?,Purchase Date,Sale Price ($),State,Refunded?,Partial Refund ($),Fully Refunded?,Disputed?,Dispute Won?,Access Revoked?,Free trial purchase?,Product ID,Cancellation Date,Subscription End Date,License Key Enabled?
a==,Film,Ann,ann@example.test,,1,2024-05-01,9.0,,0,0.0,0,0,0,0,0,xq,,,0
b==,Film,Bob,bob@example.test,,0,2024-05-01,9.0,,1,0.0,1,0,0,0,0,xq,,,
c==,Film,Cy,cy@example.test,,0,2024-05-01,9.0,,1,2.0,0,0,0,0,0,xq,,,
d==,Film,Di,di@example.test,,0,2024-05-01,9.0,,0,0.0,0,1,0,0,0,xq,,,
e==,Film,Ed,ed@example.test,,0,2024-05-01,9.0,,0,0.0,0,1,1,0,0,xq,,,
f==,Film,Flo,flo@example.test,,0,2024-05-01,9.0,,0,0.0,0,0,0,1,0,xq,,,
g==,Film,Gus,gus@example.test,,0,2024-05-01,9.0,,0,0.0,0,0,0,0,0,xq,2024-06-01 10:11:12 UTC,2099-06-30,
h==,Film,Hal,hal@example.test,,0,2024-05-01,9.0,,0,0.0,0,0,0,0,0,xq,,2024-06-30,
Totals,,,,,,,72.0,,,2.0,,,,,,,,,
";
    let columns =
        "email = 'Purchase Email', product = 'Item Name', expires = 'Subscription End Date'";
    assert_eq!(earners(columns, "film", content).await, ["ann", "cy", "ed", "gus"]);
}

#[tokio::test]
async fn shopify_orders_give_the_status_once_for_all_their_items() {
    let (header, rows) = "\
Name,Email,Financial Status,Paid at,Fulfillment Status,Total,Lineitem name,Billing Name,Cancelled at,Refunded Amount,Id,Next Payment Due At
#1001,ann@example.test,paid,2024-04-02 10:21:00 +0200,unfulfilled,30.00,Poster,Ann Lee,,0.00,51,
#1001,ann@example.test,,,,,Film,,,,,
#1002,bob@example.test,refunded,2024-04-02 10:21:00 +0200,restocked,30.00,Poster,Bob Roy,,30.00,52,
#1002,bob@example.test,,,,,Film,,,,,
#1003,cy@example.test,paid,2024-04-02 10:21:00 +0200,unfulfilled,30.00,Poster,Cy Ng,2024-04-03 08:00:00 +0200,0.00,53,
#1003,cy@example.test,,,,,Film,,,,,
#1004,di@example.test,partially_refunded,2024-04-02 10:21:00 +0200,fulfilled,30.00,Film,Di Po,,5.00,54,
#1005,ed@example.test,pending,,unfulfilled,30.00,Film,Ed Wu,,0.00,55,2099-01-01
"
    .split_once('\n')
    .unwrap();
    let reversed = rows.lines().rev().collect::<Vec<_>>().join("\n");
    let without_emails =
        rows.replace("ann@example.test,,", ",,").replace("bob@example.test,,", ",,");
    for rows in [rows, &reversed, &without_emails] {
        assert_eq!(
            earners("product = 'Lineitem name'", "film", &format!("{header}\n{rows}")).await,
            ["ann", "di"]
        );
    }
    let ann = List::new("", format!("{header}\n{rows}")).list().await.records.remove(0);
    assert_eq!(ann.profile.name.as_deref(), Some("Ann Lee"));
}

#[tokio::test]
async fn substack_subscribers() {
    let content = "\
email,active_subscription,expiry,plan,email_disabled,created_at,first_payment_at
ann@example.test,true,2099-07-01T00:00:00.000Z,yearly,true,2024-06-01T08:15:00.000Z,2024-07-15T08:15:00.000Z
bob@example.test,false,,yearly,false,2024-06-01T08:15:00.000Z,
";
    assert_eq!(earners("", "yearly", content).await, ["ann"]);
}

#[tokio::test]
async fn paypal_activity() {
    let content = "\
Date,Time,Name,Type,Status,Gross,From Email Address,Item Title,Address Status
04/02/2024,10:21:00,Ann Lee,Website Payment,Completed,9.00,ann@example.test,Film,Non-Confirmed
04/02/2024,10:21:00,Bob Roy,Website Payment,Reversed,9.00,bob@example.test,Film,Confirmed
04/02/2024,10:21:00,Cy Ng,Website Payment,Denied,9.00,cy@example.test,Film,Confirmed
";
    assert_eq!(
        earners("email = 'From Email Address', product = 'Item Title'", "film", content).await,
        ["ann"]
    );
}
