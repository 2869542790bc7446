use futures_util::future::join_all;
use nix::sys::signal::Signal;
use reqwest::Method;

use super::{ANN, Reply, TOKEN, Visitor, request, shop_with_console, sign_in};
use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

const PAGES: [&str; 4] = ["/", "/inbox", "/customers?q=lee", "/customers/1"];

#[tokio::test]
async fn it_is_off_without_a_token() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let daemon = shop.daemon().await;
    for path in PAGES.into_iter().chain(["/console.css"]) {
        assert_eq!(daemon.get(path).await.0, 404, "{path}");
    }
    assert_eq!(Reply::to(sign_in(&daemon, "")).await.status, 404);
}

#[tokio::test]
async fn nothing_shows_before_sign_in_and_a_bearer_token_will_do() {
    let shop = shop_with_console(GOLD_TO_VIDEO).await;
    shop.subscriber(ANN);
    shop.sync().await.exits(0);
    let daemon = shop.daemon().await;
    for path in PAGES {
        let get = || request(&daemon, Method::GET, path);
        let made_up = get().header("cookie", "custsync_session=99999999999999999.00");
        for stranger in [get(), made_up, get().bearer_auth("wrong")] {
            let reply = Reply::to(stranger).await;
            assert_eq!(reply.status, 401, "{path}");
            assert!(!reply.body.contains("Ann") && !reply.body.contains("billing"));
        }
        let reply = Reply::to(get().bearer_auth(TOKEN)).await;
        assert_eq!((reply.status, reply.header("cache-control")), (200, "no-store"));
        assert!(reply.header("content-security-policy").starts_with("default-src 'none'"));
    }
    for path in ["/decide", "/decide-batch"] {
        assert_eq!(Reply::to(request(&daemon, Method::POST, path)).await.status, 401);
    }
    daemon.stop().await;
}

#[tokio::test]
async fn signing_in_sets_a_guarded_cookie_and_leads_only_to_this_site() {
    let shop = shop_with_console(GOLD_TO_VIDEO).await;
    let daemon = shop.daemon().await;
    for (next, led_to) in [
        ("/inbox?after=3", "/inbox?after=3"),
        ("//else.test", "/"),
        ("/\\else.test", "/"),
        ("https://else.test", "/"),
        ("/\r\nx: y", "/"),
    ] {
        let post =
            request(&daemon, Method::POST, "/sign-in").form(&[("token", TOKEN), ("next", next)]);
        let reply = Reply::to(post).await;
        assert_eq!(reply.header("location"), led_to);
        let cookie = reply.header("set-cookie");
        assert!(cookie.ends_with("HttpOnly; SameSite=Lax") && !cookie.contains(TOKEN), "{cookie}");
    }
    let proxied = Reply::to(sign_in(&daemon, TOKEN).header("x-forwarded-proto", "https")).await;
    assert!(proxied.header("set-cookie").ends_with("; Secure"));
    assert_eq!(Reply::to(sign_in(&daemon, &"x".repeat(17_000))).await.status, 413);
}

#[tokio::test]
async fn a_session_holds_at_every_replica_until_the_token_changes() {
    let shop = shop_with_console(GOLD_TO_VIDEO).await;
    let (first, second) = (shop.daemon().await, shop.daemon().await);
    let visitor = Visitor { daemon: &second, cookies: Visitor::new(&first).await.cookies };
    assert_eq!(visitor.get("/").await.status, 200);

    shop.set("server", "admin_token = \"another-token\"");
    second.process.signal(Signal::SIGHUP);
    eventually("the session ends", async || visitor.get("/").await.status == 401).await;
    assert_eq!(Reply::to(sign_in(&second, "another-token")).await.status, 303);
}

#[tokio::test]
async fn a_form_from_another_site_or_session_is_refused() {
    let shop = shop_with_console(GOLD_TO_VIDEO).await;
    let daemon = shop.daemon().await;
    let (visitor, other) = (Visitor::new(&daemon).await, Visitor::new(&daemon).await);
    let form = visitor.get("/").await.form("/sign-out", "");
    for path in ["/sign-out", "/decide", "/decide-batch"] {
        for forged in [
            visitor.post(path, &[]),
            other.post(path, &form),
            visitor.post(path, &form).header("origin", "http://else.test"),
            visitor.post(path, &form).header("sec-fetch-site", "same-site"),
        ] {
            assert_eq!(Reply::to(forged).await.status, 403, "{path}");
        }
    }
    assert_eq!(Reply::to(sign_in(&daemon, TOKEN).header("origin", "null")).await.status, 403);
    let own = visitor.post("/sign-out", &form).header("origin", &daemon.url);
    assert!(Reply::to(own).await.header("set-cookie").contains("Max-Age=0"));
}

#[tokio::test]
async fn a_run_of_wrong_tokens_is_turned_away_and_the_operator_is_not() {
    let shop = shop_with_console(GOLD_TO_VIDEO).await;
    let daemon = shop.daemon().await;
    let visitor = Visitor::new(&daemon).await;
    let guess = sign_in(&daemon, "a guess");
    let guesses = join_all((0..100).map(|_| Reply::to(guess.try_clone().unwrap())));
    let operator = async {
        eventually("guesses arrive", async || daemon.logged("the console was given").len() > 5)
            .await;
        let known_browser = visitor.cookies.split("; ").nth(1).unwrap();
        let again = Reply::to(sign_in(&daemon, TOKEN).header("cookie", known_browser)).await;
        (visitor.get("/").await.status, again.status)
    };
    let (guesses, operator) = tokio::join!(guesses, operator);
    assert_eq!(operator, (200, 303));
    assert!(guesses.iter().any(|reply| reply.status == 429));
    assert!(guesses.iter().all(|reply| matches!(reply.status, 401 | 429)));
    assert_eq!(Reply::to(sign_in(&daemon, TOKEN)).await.status, 303);
}
