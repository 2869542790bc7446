//! Other tests lean on the sandbox's refusals and faults, so these show that they happen.

mod faults;
mod guards;
mod vendors;
mod webhooks;

use reqwest::{Client, Method, RequestBuilder};
use serde_json::Value;

use super::{Sandbox, Vendor, bepaid::SHOP_ID};

fn client() -> Client {
    let builder = Client::builder().no_proxy().tls_certs_only([]);
    builder.redirect(reqwest::redirect::Policy::none()).build().unwrap()
}

fn call_with_key<V: Vendor>(
    sandbox: &Sandbox<V>,
    method: Method,
    path: &str,
    key: &str,
) -> RequestBuilder {
    let request = client().request(method, format!("{}{path}", sandbox.url()));
    match V::KIND {
        "bepaid" => request.basic_auth(SHOP_ID, Some(key)),
        "devmate" => request.header("authorization", format!("Token {key}")),
        "stripe" => request.bearer_auth(key),
        _ => request.basic_auth(key, None::<&str>),
    }
}

fn call<V: Vendor>(sandbox: &Sandbox<V>, method: Method, path: &str) -> RequestBuilder {
    call_with_key(sandbox, method, path, &sandbox.key())
}

async fn status(request: RequestBuilder) -> u16 {
    request.send().await.unwrap().status().as_u16()
}

async fn json(request: RequestBuilder) -> Value {
    request.send().await.unwrap().error_for_status().unwrap().json().await.unwrap()
}

async fn get<V: Vendor>(sandbox: &Sandbox<V>, path: &str) -> Value {
    json(call(sandbox, Method::GET, path)).await
}

fn ids(rows: &Value) -> Vec<u64> {
    rows.as_array().unwrap().iter().map(|row| row["id"].as_u64().unwrap()).collect()
}

fn create_at_vhx(vhx: &super::Vhx, email: &str) -> RequestBuilder {
    call(vhx, Method::POST, "/customers").form(&[
        ("email", email),
        ("name", "Ann Featherstone"),
        ("product", "1"),
    ])
}

async fn until(condition: impl AsyncFn() -> bool) {
    let wait = async {
        while !condition().await {
            tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(std::time::Duration::from_secs(60), wait)
        .await
        .expect("the condition never held");
}
