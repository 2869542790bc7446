//! Sends one change, unless the right to write ends first.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::{Call, Learned, read_back};
use crate::engine::push::SEND_WINDOW;
use crate::engine::worker::Worker;
use crate::model::{Time, Write};
use crate::provider::{Result, Ticket};
use crate::store::changes::pushing::DueChange;

impl Call<'_> {
    /// Once the request has left, it is awaited even when the worker is stopping.
    pub(super) async fn write(
        &self,
        change: &DueChange,
        claimed_at: Time,
    ) -> Option<Result<Learned>> {
        let Worker { engine, account, stop, .. } = &**self.worker;
        let (sent, withheld) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
        let may_send = {
            let (worker, sent, withheld) = (self.worker.clone(), sent.clone(), withheld.clone());
            move || {
                let may = worker.validity.holds()
                    && !worker.stop.is_cancelled()
                    && worker.engine.store.now() < claimed_at + SEND_WINDOW;
                if may { &sent } else { &withheld }.store(true, SeqCst);
                may
            }
        };
        let ticket = Ticket {
            urgency: self.reader.urgency,
            idempotency_key: format!(
                "{}-{}-{}",
                engine.installation,
                change.id,
                claimed_at.timestamp_micros()
            ),
            marker: engine.marker(change.customer_id),
            may_send: Arc::new(may_send),
        };
        let mut writing = account.client.write(&change.write, &ticket);
        let reply = match stop.run_until_cancelled(&mut writing).await {
            Some(reply) => reply,
            None if sent.load(SeqCst) => writing.await,
            None => return None,
        };
        if withheld.load(SeqCst) && !sent.load(SeqCst) {
            return None;
        }
        let reply = match reply {
            Ok(reply) => read_back::correct(self.worker, change, reply, ticket.urgency).await,
            failed => failed,
        };
        Some(reply.map(|reply| {
            let made_for =
                matches!(change.write.0, Write::Create { .. }).then_some(change.customer_id);
            let mut learned = Learned::default();
            // Stamped on receipt, so that no listing already under way can undo it.
            learned.intake.add_reply(reply, engine.store.now(), made_for);
            learned
        }))
    }
}
