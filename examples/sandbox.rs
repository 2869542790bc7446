//! Runs a command beside the simulated vendors, and exits as it does.
//!
//!     cargo run --example sandbox -- COMMAND [ARG...]
//!
//! The command finds each vendor in `SANDBOX_<KIND>_URL` and `SANDBOX_<KIND>_KEY`. Each holds
//! `SANDBOX_CUSTOMERS` seeded customers (250 unless set), and each customer one product.

use std::{env, process::ExitCode};

use anyhow::{Context, Result};
use custsync::sandbox::{BePaid, DevMate, Invoiced, Logging, Sandbox, Stripe, Vendor, Vhx};
use tokio::process::Command;

#[tokio::main]
async fn main() -> Result<ExitCode> {
    let mut args = env::args_os().skip(1);
    let mut command = Command::new(args.next().context("name a command to run")?);
    command.args(args);
    let count = env::var("SANDBOX_CUSTOMERS").map_or(Ok(250), |count| count.parse());
    let count = count.context("SANDBOX_CUSTOMERS must be a whole number")?;

    let vhx: Vhx = start(&mut command).await;
    let invoiced: Invoiced = start(&mut command).await;
    let devmate: DevMate = start(&mut command).await;
    let bepaid: BePaid = start(&mut command).await;
    let stripe: Stripe = start(&mut command).await;
    vhx.seed(0..count, Some(1));
    invoiced.seed(0..count, Some("gold"));
    devmate.seed(0..count, Some(36));
    bepaid.seed(0..count, Some("pln_01"));
    stripe.seed(0..count, Some("price_gold"));

    let status = command.status().await.context("could not start the command")?;
    let code = status.code().and_then(|code| u8::try_from(code).ok());
    Ok(code.map_or(ExitCode::FAILURE, ExitCode::from))
}

async fn start<V: Vendor>(command: &mut Command) -> Sandbox<V> {
    let sandbox = Sandbox::<V>::start().await;
    sandbox.set_logging(Logging::Off);
    let kind = V::KIND.to_uppercase();
    command.env(format!("SANDBOX_{kind}_URL"), sandbox.url());
    command.env(format!("SANDBOX_{kind}_KEY"), sandbox.key());
    sandbox
}
