//! What every HTTP adapter must do, against its sandbox, and what each must do alone.

/// Runs each `async fn name<V: VendorFixture>(Harness<V>)` for every vendor, under plain and awkward quirks.
macro_rules! contract {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            use crate::contract::manifests as described;
            use custsync::sandbox;
            contract!(@vendors $test in sandbox: vhx, invoiced, devmate, bepaid, stripe);
            contract!(@vendors $test in described: paddle, in_record, own_list, per_product);
        }
    )+};
    (@vendors $test:ident in $home:ident: $($vendor:ident),+) => {$(
        #[tokio::test]
        async fn $vendor() {
            use self::$home::$vendor::{Account, Quirks};
            for (name, quirks) in [("plain", Quirks::default()), ("awkward", Quirks::awkward())] {
                println!("under {name} quirks");
                super::$test(crate::contract::harness::Harness::<Account>::under(quirks).await).await;
            }
        }
    )+};
}

/// Asserts which kind of error a call gave, and evaluates to its message.
macro_rules! fails {
    ($result:expr, $kind:ident) => {
        match $result {
            Err(custsync::provider::Error::$kind(message)) => message,
            other => panic!("expected {}, got {other:?}", stringify!($kind)),
        }
    };
}

mod bepaid;
mod devmate;
mod fixture;
mod harness;
mod invoiced;
mod manifests;
mod mutations;
mod read_faults;
mod reading;
mod stripe;
mod stripe_payments;
mod vhx;
mod webhooks;
mod writing;
