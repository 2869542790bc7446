//! Who may come in: signing in and out, and the check before every page.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{ConnectInfo, FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, Method, StatusCode, header as names};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use tracing::{info, warn};

use super::form::{Form, header};
use super::session::{Keys, SignedCookie};
use super::throttle::Caller;
use super::{Console, Refusal};
use crate::engine::Engine;

/// Someone who has shown the token, or a session made with it. Only they get at the engine.
pub(super) struct Operator {
    pub engine: Arc<Engine>,
    keys: Keys,
    /// `None` with a bearer token, which no browser adds by itself.
    session: Option<String>,
}

impl FromRequestParts<Console> for Operator {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, console: &Console) -> Result<Self, Refusal> {
        let (engine, keys) = console.open()?;
        if let Some(session) = signed_cookie(&parts.headers, SignedCookie::Session, &keys, &engine)
        {
            return Ok(Self { session: Some(session.to_owned()), engine, keys });
        }
        let bearer =
            header(&parts.headers, "authorization").and_then(|value| value.split_once(' '));
        let bearer = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        if let Some((_, token)) = bearer
            && try_token(console, parts, &keys, &engine, token).await?
        {
            return Ok(Self { engine, keys, session: None });
        }
        let asked_for = parts.uri.path_and_query().filter(|_| parts.method == Method::GET);
        let next = asked_for.map_or("/", |path| path.as_str()).to_owned();
        Err(Refusal::SignIn { next, wrong_token: bearer.is_some() })
    }
}

impl Operator {
    pub fn form_token(&self) -> String {
        self.session.as_ref().map(|session| self.keys.form_token(session)).unwrap_or_default()
    }

    /// Reads a form, and refuses one that no page of this session made.
    pub async fn form(&self, headers: &HeaderMap, body: Body) -> Result<Form, Refusal> {
        let form = Form::posted(headers, body).await?;
        match self
            .session
            .as_ref()
            .is_none_or(|session| self.keys.accepts_form(session, form.text("csrf")))
        {
            true => Ok(form),
            false => Err(Refusal::new(
                StatusCode::FORBIDDEN,
                "This form is out of date. Reload its page and try again.",
            )),
        }
    }
}

pub(super) async fn sign_in(
    State(console): State<Console>,
    request: Request,
) -> Result<Response, Refusal> {
    let (engine, keys) = console.open()?;
    let (parts, body) = request.into_parts();
    let form = Form::posted(&parts.headers, body).await?;
    if !try_token(&console, &parts, &keys, &engine, form.text("token")).await? {
        return Err(Refusal::SignIn { next: form.next().to_owned(), wrong_token: true });
    }
    info!("someone signed in to the console");
    let cookies = [SignedCookie::Session, SignedCookie::KnownBrowser].map(|kind| {
        set_cookie(
            &parts.headers,
            kind,
            &keys.issue(kind, engine.store.now()),
            kind.lasts().num_seconds(),
        )
    });
    Ok((AppendHeaders(cookies), Redirect::to(form.next())).into_response())
}

pub(super) async fn sign_out(
    operator: Operator,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Refusal> {
    operator.form(&headers, body).await?;
    Ok(([set_cookie(&headers, SignedCookie::Session, "", 0)], Redirect::to("/")).into_response())
}

async fn try_token(
    console: &Console,
    parts: &Parts,
    keys: &Keys,
    engine: &Engine,
    token: &str,
) -> Result<bool, Refusal> {
    let peer = parts.extensions.get::<ConnectInfo<SocketAddr>>().map(|peer| peer.ip());
    let caller = match signed_cookie(&parts.headers, SignedCookie::KnownBrowser, keys, engine) {
        Some(_) => Caller::KnownBrowser,
        None => peer.map_or(Caller::Overflow, Caller::at),
    };
    let is_right = console.throttle.attempt(caller, || keys.is_token(token)).await;
    if is_right == Some(false) {
        warn!(from = peer.map(tracing::field::display), "the console was given a wrong token");
    }
    is_right.ok_or(Refusal::TooManyTries)
}

/// The request's valid cookie of this kind.
fn signed_cookie<'a>(
    headers: &'a HeaderMap,
    kind: SignedCookie,
    keys: &Keys,
    engine: &Engine,
) -> Option<&'a str> {
    // Split as bytes: another program on this host may have set a cookie that is not text.
    let lines = headers.get_all(names::COOKIE).iter();
    let cookies = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    let cookies = cookies.filter_map(|cookie| str::from_utf8(cookie).ok()?.trim().split_once('='));
    let mut values = cookies.filter(|(name, _)| *name == kind.cookie()).map(|(_, value)| value);
    values.find(|value| keys.accepts(kind, value, engine.store.now()))
}

/// `Lax`, so that a link in a support ticket opens signed in.
fn set_cookie(
    headers: &HeaderMap,
    kind: SignedCookie,
    value: &str,
    seconds: i64,
) -> (HeaderName, String) {
    let is_https = ["origin", "x-forwarded-proto"]
        .iter()
        .any(|name| header(headers, name).is_some_and(|value| value.starts_with("https")));
    let secure = if is_https { "; Secure" } else { "" };
    let name = kind.cookie();
    (
        names::SET_COOKIE,
        format!("{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"),
    )
}
