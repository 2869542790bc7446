//! What a vendor's replies may cost us. Each limit is far above real use.

use std::time::Duration;

/// The largest real page, a hundred Stripe events, is about one megabyte.
pub const MAX_REPLY_BYTES: usize = 16 << 20;
/// One row of a list that is read as a stream, and so has no limit as a whole.
pub const MAX_STREAMED_ROW_BYTES: usize = 1 << 20;
/// Real replies nest about ten deep.
pub const MAX_NESTING: usize = 64;
/// Pages in one list: fifty million customers at the smallest page size that we ask for.
pub const MAX_PAGES: usize = 1_000_000;
/// Pages in a row that were all seen before. One repeat can be a list that shifted by a page.
pub const MAX_REPEATED_PAGES: usize = 3;
/// The longest pause that a `Retry-After` can ask for.
pub const MAX_PAUSE: Duration = Duration::from_secs(5 * 60);
/// How much of a vendor's own message is kept.
pub const MAX_REASON_CHARS: usize = 300;
