//! How few requests it takes to miss nothing.

use chrono::{TimeDelta, Utc};
use custsync::sandbox::{Request, seeded_email};

use super::{ANN, idle, more_polls};
use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

fn listed_pages(shop: &Shop) -> Vec<Request> {
    shop.video.requests_where(|request| request.param("sort") == Some("oldest"))
}

#[tokio::test]
async fn vhx_is_listed_only_where_someone_else_has_moved_it() {
    for all_omits_productless in [false, true] {
        let other = "[products.other]\nfrom.billing = [\"silver\"]\nto.video = 2";
        let shop = Shop::new(&format!("{GOLD_TO_VIDEO}{other}")).await;
        shop.video.edit_quirks(|quirks| {
            (quirks.all_omits_productless, quirks.largest_page) = (all_omits_productless, 5);
        });
        shop.billing.seed(0..20, Some("gold"));
        let viewers = shop.video.seed(0..20, Some(1));
        shop.sync().await.exits(0);
        shop.video.clear_requests();
        let daemon = shop.daemon().await;

        // Our own create and revoke, and a sign-up that the newest page shows.
        shop.subscriber(ANN);
        shop.billing.cancel(shop.billing.subscriptions()[0].id);
        eventually("both writes", async || shop.video.writes().len() == 2).await;
        idle(&shop).await;
        shop.video.seed(50..51, Some(2));
        more_polls(&daemon, "video", 3).await;
        assert_eq!(shop.status().await["providers"]["video"]["records"], 22);
        assert!(listed_pages(&shop).is_empty(), "{:?}", listed_pages(&shop));

        for viewer in &viewers[1..3] {
            shop.video.take(*viewer, 1);
            eventually("it comes back", async || shop.video.holder_count(1) == 20).await;
        }
        let is_needless = |page: &Request| match page.param("product") {
            Some(product) => product.ends_with("/2"),
            None => !all_omits_productless,
        };
        assert!(!listed_pages(&shop).iter().any(is_needless), "{:?}", listed_pages(&shop));

        shop.video.delete_customer(viewers[4]);
        eventually("they are made again", async || shop.video.holds(&seeded_email(4), 1)).await;
    }
}

#[tokio::test]
async fn devmate_shows_a_newcomer_with_no_listing_and_a_mass_expiry_to_the_guard() {
    let shop = Shop::new("[products.course]\nfrom.licences = [36]\nto.video = 1").await;
    shop.licences.edit_quirks(|quirks| quirks.largest_limit = 5);
    shop.licences.seed(0..20, Some(36));
    shop.video.seed(0..20, Some(1));
    shop.sync().await.exits(0);
    shop.licences.clear_requests();
    let daemon = shop.daemon().await;
    shop.licences.seed(20..21, Some(36));
    eventually("the grant", async || shop.video.holder_count(1) == 21).await;
    more_polls(&daemon, "licences", 2).await;
    assert!(
        shop.licences.requests_where(|request| request.param("offset") == Some("5")).is_empty()
    );
    daemon.stop().await;

    // The two pages that a poll reads hold no more than the guard lets through.
    (0..21).for_each(|n| shop.licences.expire(shop.licences.licences(&seeded_email(n))[0].id));
    let _daemon = shop.daemon().await;
    eventually("all are held", async || shop.count("changes WHERE state = 'held'").await == 21)
        .await;
    assert_eq!(shop.video.holder_count(1), 21);
}

#[tokio::test]
async fn ended_bepaid_subscriptions_are_left_alone_and_live_ones_are_not() {
    let shop = Shop::new("[products.prepaid]\nfrom.cards = \"pln_01\"\nto.video = 1").await;
    shop.cards.seed(0..32, Some("pln_01"));
    let ids: Vec<_> = shop.cards.subscriptions().into_iter().map(|each| each.id).collect();
    for id in &ids[2..] {
        shop.cards.cancel(id);
        shop.cards.set_active_to(id, Utc::now() - TimeDelta::days(100));
    }
    let track = ["track", "cards"].into_iter().chain(ids.iter().map(String::as_str));
    shop.run(&Vec::from_iter(track)).await.exits(0);
    shop.sync().await.exits(0);
    shop.cards.clear_requests();

    let daemon = shop.daemon().await;
    shop.cards.end(&ids[0]);
    eventually("the revoke", async || shop.video.holder_count(1) == 1).await;
    shop.cards.pay(&ids[0], &shop.cards.find(&seeded_email(0))[0].id);
    eventually("the late renewal", async || shop.video.holder_count(1) == 2).await;
    daemon.stop().await;
    let of_ended = || {
        ids[2..]
            .iter()
            .flat_map(|id| shop.cards.requests_where(|read| read.path.ends_with(id)))
            .count()
    };
    assert_eq!(of_ended(), 0);
    shop.sync().await.exits(0);
    assert_eq!(of_ended(), 30, "sync reads everything");
}

#[tokio::test]
async fn creates_at_invoiced_cost_the_same_each() {
    let shop = Shop::new("# billing video").await;
    shop.set("billing", "create = \"all\"");
    shop.video.seed(0..500, None);
    shop.sync().await.exits(0);
    assert_eq!(shop.billing.customer_count(), 500);
    assert!(shop.billing.request_count() < 500 * 3, "{}", shop.billing.request_count());
}
