//! What the tests share.

mod daemon;
mod database;
mod process;
mod shop;

pub use daemon::Daemon;
pub use database::{TestDatabase, reachable_folder};
pub use process::{Process, Ran, custsync, eventually};
pub use shop::{GOLD_TO_VIDEO, Shop};
