//! What every HTTP adapter must do, against its sandbox, and what each must do alone.

/// Runs each `async fn name<V: VendorFixture>(Harness<V>)` for every vendor, under plain and awkward quirks.
macro_rules! contract {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            contract!(@vendors $test: vhx, invoiced, devmate, bepaid, stripe);
        }
    )+};
    (@vendors $test:ident: $($vendor:ident),+) => {$(
        #[tokio::test]
        async fn $vendor() {
            use custsync::sandbox::$vendor::{Account, Quirks};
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
mod mutations;
mod read_faults;
mod reading;
mod stripe;
mod stripe_payments;
mod vhx;
mod webhooks;
mod writing;
