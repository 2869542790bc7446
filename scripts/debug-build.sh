# Sourced from the repository's root. Sets $custsync and $sandbox to the debug binaries.
#
# A plain `cargo build` leaves out the features that the tests' dependencies turn on, and so would
# compile many crates a second time after `make test`.
cargo test --locked --quiet --no-run
built=$(cd "${CARGO_TARGET_DIR:-target}/debug" && pwd)
custsync=$built/custsync sandbox=$built/examples/sandbox
