//! `export`.

use anyhow::Result;

use crate::cli::args::support::{ExportArgs, ExportFormat};
use crate::cli::output::{Out, compact_json};
use crate::engine::Engine;
use crate::ops::export::{COLUMNS, Pages, Row};

pub async fn run(engine: &Engine, args: &ExportArgs, out: &mut Out) -> Result<()> {
    let format = if args.json { ExportFormat::Jsonl } else { args.format };
    if format == ExportFormat::Csv {
        out.line(COLUMNS.join(","))?;
    }
    let mut pages = Pages::from_start();
    while let Some(rows) = pages.next(engine).await? {
        match format {
            ExportFormat::Csv => out.raw(&as_csv(rows)?)?,
            ExportFormat::Jsonl => {
                rows.iter().try_for_each(|row| out.raw(&(compact_json(row)? + "\n")))?
            }
        }
    }
    Ok(())
}

fn as_csv(rows: Vec<Row>) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| writer.write_record(row.cells()))?;
    Ok(String::from_utf8(writer.into_inner()?)?)
}
