//! What the vendors show of a customer right now.

use futures_util::future::join_all;
use serde::Serialize;

use super::dossier::Dossier;
use crate::engine::Engine;
use crate::model::Presence;
use crate::provider::inspect::Section;

#[derive(Debug, Serialize)]
pub struct LiveRecord {
    pub record: String,
    pub sections: Vec<Section>,
}

/// Asks all vendors at once. One that fails leaves sections with a `gap`.
pub async fn ask(engine: &Engine, dossier: &Dossier, reveal_keys: bool) -> Vec<LiveRecord> {
    let live = dossier.records.iter().filter(|record| record.presence == Presence::Live);
    let asked = live.filter_map(|record| {
        let inspect = engine.account(&record.provider)?.client.inspect();
        let known: Vec<_> = record.holdings.iter().map(|holding| holding.id.clone()).collect();
        Some(async move {
            let sections = inspect.live(&record.id, &known, reveal_keys).await;
            LiveRecord { record: record.record.clone(), sections }
        })
    });
    join_all(asked).await.into_iter().filter(|record| !record.sections.is_empty()).collect()
}
