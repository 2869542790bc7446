//! `statement`, `watchlist` and `reset-activation`.

use anyhow::Result;
use serde::Serialize;

use super::cell;
use crate::cli::args::support::{Edit, ResetArgs, StatementArgs, WatchlistArgs};
use crate::cli::output::Out;
use crate::cli::session;
use crate::engine::Engine;
use crate::ops::actions;
use crate::provider::extras::{Recipient, Statement, Video, WatchlistEdit};

pub async fn statement(engine: &Engine, args: StatementArgs, out: &mut Out) -> Result<()> {
    let StatementArgs { who, to, bcc, subject, message } = args;
    let to = to.iter().flat_map(|list| Recipient::parse_list(list)).collect();
    let bcc = bcc.iter().map(|each| each.trim().to_owned()).collect();
    let statement = Statement { to, bcc, subject, message };
    let record = actions::send_statement(engine, &who, &statement).await?;
    Ok(out.line(format!("The statement of {record} is on its way."))?)
}

pub async fn watchlist(engine: &Engine, args: &WatchlistArgs, out: &mut Out) -> Result<()> {
    #[derive(Serialize)]
    struct Report {
        watchlist: Vec<Video>,
    }
    let edit = args.edit.map(|edit| match edit {
        Edit::Add => WatchlistEdit::Add,
        Edit::Remove => WatchlistEdit::Remove,
    });
    let watchlist =
        actions::watchlist(engine, &args.who, edit.zip(args.video.as_deref()), args.source_id)
            .await?;
    if args.format.json {
        out.json(&Report { watchlist })?;
    } else if watchlist.is_empty() {
        out.line("The watchlist is empty.")?;
    } else {
        let rows = watchlist.iter().map(|video| vec![video.label(), cell(video.title.as_ref())]);
        out.table(&["video", "title"], rows.collect())?;
    }
    Ok(())
}

pub async fn reset(engine: &Engine, args: &ResetArgs, out: &mut Out) -> Result<()> {
    let account = args.provider.as_ref().map(|name| session::account(engine, name)).transpose()?;
    actions::reset_activation(engine, account.map(AsRef::as_ref), &args.key).await?;
    Ok(out.line("The licence's first activation is reset.")?)
}
