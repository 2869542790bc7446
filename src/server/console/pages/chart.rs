//! The changes of the last day, as stacked bars.

use chrono::{DurationRound, TimeDelta};
use maud::{Markup, html};
use strum::VariantArray;

use super::parts::number;
use crate::model::{Action, Time};
use crate::store::ops::reports::Activity;

const HOURS: i32 = 24;
/// In pixels. Widths are in percent, so that the text keeps its size on a phone.
const TOP: f64 = 20.0;
const HEIGHT: f64 = 130.0;

pub fn first_hour(now: Time) -> Time {
    now.duration_trunc(TimeDelta::hours(1)).unwrap_or(now) - TimeDelta::hours(1) * (HOURS - 1)
}

pub fn render(activity: &[Activity], now: Time) -> Markup {
    let sum = |keep: &dyn Fn(&Activity) -> bool| -> i64 {
        activity.iter().filter(|each| keep(each)).map(|each| each.count).sum()
    };
    let hours: Vec<_> = (0..HOURS).map(|nth| first_hour(now) + TimeDelta::hours(1) * nth).collect();
    let most = hours.iter().map(|hour| sum(&|each| each.hour == *hour)).max().unwrap_or(0);
    let scale = round_up(most);
    let y = |count: i64| format!("{:.1}", TOP + HEIGHT - HEIGHT * count as f64 / scale as f64);
    let x = |slots: f64| format!("{:.2}%", 100.0 * slots / f64::from(HOURS));
    html! {
        svg.chart width="100%" height=(TOP + HEIGHT + 24.0) role="img"
            aria-label={ (number(sum(&|_| true))) " changes in the last 24 hours" } {
            @for level in [0, scale / 2, scale] {
                line x1="0" x2="100%" y1=(y(level)) y2=(y(level)) {}
            }
            @for (nth, hour) in (0..).zip(&hours) {
                @for action in Action::VARIANTS {
                    @let count = sum(&|each| (each.hour, each.action) == (*hour, *action));
                    @let reach = sum(&|each| each.hour == *hour && each.action <= *action);
                    @if count > 0 {
                        rect class=(action) x=(x(f64::from(nth) + 0.14)) width=(x(0.72)) y=(y(reach))
                            height=(format!("{:.1}", (HEIGHT * count as f64 / scale as f64).max(1.0))) {
                            title { (hour.format("%H:00 UTC")) ": " (number(count)) " × " (action) }
                        }
                    }
                }
                @if nth % 4 == 2 {
                    text x=(x(f64::from(nth) + 0.5)) y=(TOP + HEIGHT + 18.0) text-anchor="middle" { (hour.format("%H:00")) }
                }
            }
            @for level in [scale / 2, scale] {
                text x="0" y=(y(level)) dy="-5" { (number(level)) }
            }
        }
        ul.legend {
            @for action in Action::VARIANTS {
                li class=(action) { (action) "s " b { (number(sum(&|each| each.action == *action))) } }
            }
        }
    }
}

/// A round, even number to top the scale.
fn round_up(most: i64) -> i64 {
    let step = 10_i64.pow(most.max(1).ilog10());
    let steps = if step == 1 { 2 } else { step };
    (most.max(1) + steps - 1) / steps * steps
}
