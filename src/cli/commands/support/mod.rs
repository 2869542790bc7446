//! The support commands. They print what `crate::ops` finds and does.

mod actions;
mod erase;
mod export;
mod find;
mod products;
mod relink;
mod show;

use anyhow::Result;

use crate::cli::args::support::SupportCommand;
use crate::cli::output::Out;
use crate::cli::{Exit, session};
use crate::engine::Engine;

pub async fn run(engine: &Engine, command: SupportCommand, out: &mut Out) -> Result<Exit> {
    let ended = match command {
        SupportCommand::Show(args) => show::run(engine, &args, out).await,
        SupportCommand::Find(args) => find::run(engine, &args, out).await,
        SupportCommand::Products(args) => {
            session::require_providers(&engine.config)?;
            return products::run(engine, args, out).await;
        }
        SupportCommand::Link(args) => relink::link(engine, &args, out).await,
        SupportCommand::Unlink(args) => relink::unlink(engine, &args, out).await,
        SupportCommand::Statement(args) => actions::statement(engine, args, out).await,
        SupportCommand::Watchlist(args) => actions::watchlist(engine, &args, out).await,
        SupportCommand::ResetActivation(args) => actions::reset(engine, &args, out).await,
        SupportCommand::Erase(args) => erase::run(engine, &args, out).await,
        SupportCommand::Export(args) => export::run(engine, &args, out).await,
    };
    ended.map(|()| Exit::Done)
}

fn cell(text: Option<&String>) -> String {
    text.map_or("-", String::as_str).to_owned()
}
