//! Each test builds one customer's world, alters it, and reads the changes that follow.

mod config_edits;
mod fields;
mod guard;
mod lifecycle;
mod linking;
mod products;
mod properties;
mod queue;
mod world;
