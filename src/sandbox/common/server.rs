//! A request's way through: log, rate limit, faults, the vendor, latency.

use std::{
    io,
    net::Ipv4Addr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use axum::{
    Router,
    body::{Body, Bytes},
    extract,
    response::Response,
    serve::ListenerExt,
};
use futures_util::{Stream, StreamExt, stream};
use tokio::{net::TcpListener, time::sleep};
use tokio_util::sync::CancellationToken;

use super::{Fault, Refusal, Reply, Request, Vendor, fault::Fate, state::State};

const LARGEST_BODY: usize = 8 << 20;
const NESTING: usize = 10_000;

pub struct Server<V: Vendor> {
    pub url: String,
    pub stop: CancellationToken,
    state: Mutex<State<V>>,
}

impl<V: Vendor> Server<V> {
    pub async fn start() -> io::Result<Arc<Self>> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let server = Arc::new(Self {
            url: format!("http://{}", listener.local_addr()?),
            stop: CancellationToken::new(),
            state: Mutex::new(State::new()),
        });
        let listener = listener.tap_io(|socket| {
            // This fails only on a socket that is already closed.
            let _ = socket.set_nodelay(true);
        });
        let router = Router::new().fallback(Self::handle).with_state(server.clone());
        let stopped = server.stop.clone().cancelled_owned();
        tokio::spawn(axum::serve(listener, router).with_graceful_shutdown(stopped).into_future());
        Ok(server)
    }

    /// A test that panics under the lock should fail once, not in every later call.
    pub fn state(&self) -> MutexGuard<'_, State<V>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn handle(
        extract::State(server): extract::State<Arc<Self>>,
        request: extract::Request,
    ) -> Response {
        let answer = server.stop.run_until_cancelled(server.answer(request)).await;
        answer.flatten().unwrap_or_else(hang_up)
    }

    /// `None` closes the connection without a reply.
    async fn answer(self: &Arc<Self>, request: extract::Request) -> Option<Response> {
        let at = Instant::now();
        let (head, body) = request.into_parts();
        let body = axum::body::to_bytes(body, LARGEST_BODY).await.ok()?;
        let request = Request::new(at, head, &body);

        let (ticket, fate, latency) = self.receive(&request);
        for hook in fate.hooks {
            hook(&request);
        }
        let response = match fate.fault {
            Some(fault) => self.misbehave(request, fault).await?,
            None => self.serve(&request).into_response(),
        };
        self.state().log.answered(ticket, response.status().as_u16());
        if !latency.is_zero() {
            sleep(latency).await;
        }
        Some(response)
    }

    fn receive(&self, request: &Request) -> (u64, Fate, Duration) {
        let mut state = self.state();
        let ticket = state.log.arrived(request);
        if V::forbids(request) {
            state.log.forbidden.push(request.clone());
        }
        let fate = if state.admit(request) {
            let fate = Fate::draw(&mut state.rules, request);
            state.strikes += fate.strikes();
            fate
        } else {
            Fate { fault: Some(Fault::refuse(429, "Too many requests.")), hooks: Vec::new() }
        };
        (ticket, fate, state.latency)
    }

    fn serve(&self, request: &Request) -> Reply {
        self.state().serve(request, &self.url, None)
    }

    async fn misbehave(self: &Arc<Self>, request: Request, fault: Fault) -> Option<Response> {
        let reply = match fault {
            Fault::Refuse(status, message) => self.state().refuse(Refusal::new(status, message)),
            Fault::Reply { status, headers, body } => {
                let mut reply = Reply::empty(status);
                reply.body = body.into();
                headers.iter().fold(reply, |reply, (name, value)| reply.header(name, value))
            }
            Fault::EchoKey => {
                let state = self.state();
                let header = request.header("authorization").unwrap_or_default();
                state.refuse(Refusal::new(
                    401,
                    format!("The key {} ({header}) is not valid.", state.key),
                ))
            }
            Fault::Redirect(origin) => Reply::empty(307).header("location", origin + &request.path),
            Fault::Drop => return None,
            Fault::Hang => return std::future::pending().await,
            Fault::StoreThenDrop => {
                self.serve(&request);
                return None;
            }
            Fault::StoreThenHang => {
                self.serve(&request);
                return std::future::pending().await;
            }
            Fault::StoreThenFail(status) => {
                self.state().serve_then_fail(&request, &self.url, status)
            }
            Fault::StoreThenDelay(delay) => {
                let reply = self.serve(&request);
                sleep(delay).await;
                reply
            }
            Fault::DelayThenStore(delay) => {
                // A task of its own, since this one is dropped when the client hangs up.
                let server = self.clone();
                let late = tokio::spawn(async move {
                    sleep(delay).await;
                    server.serve(&request)
                });
                late.await.ok()?
            }
            Fault::CutOff => {
                let mut reply = self.serve(&request).buffered();
                reply.body.truncate(reply.body.len() / 2);
                reply
            }
            Fault::Drip => {
                let reply = self.serve(&request).buffered();
                let bytes = stream::iter(reply.body.clone()).then(|byte| async move {
                    sleep(Duration::from_secs(1)).await;
                    Bytes::from(vec![byte])
                });
                return Some(reply.with_body(self.until_stopped(bytes)));
            }
            Fault::EndlessBody => {
                let reply = self.serve(&request).buffered();
                let opening = Bytes::from(format!("{}\"", open_field(&reply)));
                let filler = stream::repeat(Bytes::from(vec![b'x'; 64 << 10]));
                let body = self.until_stopped(stream::iter([opening]).chain(filler));
                return Some(Reply::raw(200, "application/json", "").with_body(body));
            }
            Fault::DeepNesting => {
                let opening = open_field(&self.serve(&request).buffered());
                let closing = if opening.starts_with('[') { "}]" } else { "}" };
                let body = [opening, &"[".repeat(NESTING), &"]".repeat(NESTING), closing].concat();
                Reply::raw(200, "application/json", body)
            }
            Fault::List(listing) => self.state().serve(&request, &self.url, Some(&listing)),
            Fault::Rewrite(edit) => {
                let mut reply = self.serve(&request).buffered();
                if let (200..300, Ok(mut json)) =
                    (reply.status, serde_json::from_slice(&reply.body))
                {
                    edit(&mut json);
                    reply.body = json.to_string().into();
                }
                reply
            }
            Fault::Run(_) => self.serve(&request),
        };
        Some(reply.into_response())
    }

    fn until_stopped(&self, chunks: impl Stream<Item = Bytes> + Send + 'static) -> Body {
        let chunks = chunks.take_until(self.stop.clone().cancelled_owned());
        Body::from_stream(chunks.map(Ok::<_, io::Error>))
    }
}

/// JSON that starts as the real reply does, so that a reader cannot refuse it by its first byte.
fn open_field(reply: &Reply) -> &'static str {
    if reply.body.starts_with(b"[") { r#"[{"padding":"# } else { r#"{"padding":"# }
}

/// When a body fails at once, hyper closes the connection before it has sent the head.
fn hang_up() -> Response {
    let failure = Err::<Bytes, _>(io::Error::from(io::ErrorKind::ConnectionAborted));
    Response::new(Body::from_stream(stream::iter([failure])))
}
