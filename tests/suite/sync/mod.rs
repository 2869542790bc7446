//! The sync rules, end to end: the built binary against the sandbox.

mod basics;

const ANN: &str = "ann@example.test";
const BOB: &str = "bob@example.test";
