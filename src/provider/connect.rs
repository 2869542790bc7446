use std::sync::Arc;

use super::bepaid::BePaid;
use super::csv::Csv;
use super::devmate::DevMate;
use super::invoiced::Invoiced;
use super::vhx::Vhx;
use super::{Provider, Result, Settings, Wiring};

/// Makes the adapter for a provider. Nothing is sent or read until it is called.
pub fn connect(settings: &Settings, wiring: Wiring) -> Result<Arc<dyn Provider>> {
    Ok(match settings {
        Settings::Vhx(settings) => Arc::new(Vhx::new(settings, wiring)?),
        Settings::Invoiced(settings) => Arc::new(Invoiced::new(settings, wiring)?),
        Settings::Devmate(settings) => Arc::new(DevMate::new(settings, wiring)?),
        Settings::Bepaid(settings) => Arc::new(BePaid::new(settings, wiring)?),
        Settings::Stripe(settings) => Arc::new(super::stripe::Stripe::new(settings, wiring)?),
        Settings::Csv(settings) => Arc::new(Csv::new(settings.clone())),
    })
}
