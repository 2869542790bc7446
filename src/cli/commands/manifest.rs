//! `manifest`: lists and prints the built-in manifests, and tests a provider's against its API.

use std::any::Any;

use anyhow::Result;
use serde::Serialize;

use crate::adapters::rest::trial::{self, Step};
use crate::adapters::rest::{BUILT_IN, RestSettings};
use crate::cli::args::Format;
use crate::cli::output::{Out, Tone};
use crate::cli::{Exit, UsageError};
use crate::config::{Config, suggest};
use crate::provider::AdapterDeps;

#[derive(Serialize)]
struct Report {
    ok: bool,
    steps: Vec<Step>,
}

pub fn show(name: Option<&str>, out: &mut Out) -> Result<Exit> {
    let Some(name) = name else {
        let rows = BUILT_IN.iter().map(|each| vec![each.name.to_owned(), each.description()]);
        out.table(&["kind", "connects"], rows.collect())?;
        out.line("Start your own from one: custsync manifest KIND > my-service.toml")?;
        return Ok(Exit::Done);
    };
    let manifest = BUILT_IN.iter().find(|each| each.name == name).ok_or_else(|| {
        let names: Vec<_> = BUILT_IN.iter().map(|each| each.name).collect();
        UsageError(format!("no built-in manifest is named {name:?}; {}", suggest(name, &names)))
    })?;
    out.raw(manifest.text)?;
    Ok(Exit::Done)
}

pub async fn test(config: &Config, name: &str, format: Format, out: &mut Out) -> Result<Exit> {
    let provider = config.providers.get(name).ok_or_else(|| {
        let names: Vec<_> = config.providers.keys().map(String::as_str).collect();
        UsageError(format!("no provider is named {name:?}; {}", suggest(name, &names)))
    })?;
    let settings =
        (&*provider.settings as &dyn Any).downcast_ref::<RestSettings>().ok_or_else(|| {
            let kind = provider.kind;
            UsageError(format!(
                "{name} is of kind {kind}, which has no manifest; use `custsync check`"
            ))
        })?;
    let deps = AdapterDeps { mapped_ids: config.mapped_ids(name), ..AdapterDeps::default() };
    let steps = trial::run(settings, deps).await?;
    let report = Report { ok: steps.iter().all(|step| step.ok), steps };
    if format.json {
        out.json(&report)?;
    } else {
        for Step { call, ok, detail, requests, rows } in &report.steps {
            out.toned(Tone::Bold, call)?;
            requests.iter().try_for_each(|request| out.line(format!("  {request}")))?;
            rows.iter().try_for_each(|row| out.line(format!("    {row}")))?;
            let (tone, mark) = if *ok { (Tone::Green, "ok") } else { (Tone::Red, "FAILED") };
            out.toned(tone, format!("  {mark}: {detail}"))?;
        }
        out.line("Only reads were made. `custsync plan` shows what a sync would write.")?;
    }
    Ok(if report.ok { Exit::Done } else { Exit::Failed })
}
