/// Declares a vendor's `Quirks`, each switch with its usual value and its other reading.
macro_rules! quirks {
    (
        readings { $($(#[$doc:meta])* $name:ident: $type:ty = $usual:expr => $other:expr,)* }
        $(by_hand { $($(#[$hand_doc:meta])* $hand:ident: $hand_type:ty = $hand_usual:expr,)* })?
    ) => {
        /// How the vendor behaves where its documentation does not say.
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        pub struct Quirks {
            $($(#[$doc])* pub $name: $type,)*
            $($(
                $(#[$hand_doc])*
                ///
                /// Left alone by `awkward` and `random`, since it would hide other switches.
                pub $hand: $hand_type,
            )*)?
        }

        impl Default for Quirks {
            fn default() -> Self {
                Self { $($name: $usual,)* $($($hand: $hand_usual,)*)? }
            }
        }

        impl Quirks {
            /// Every open point read the other way.
            pub fn awkward() -> Self {
                Self { $($name: $other,)* $($($hand: $hand_usual,)*)? }
            }

            /// Each open point read one way or the other.
            pub fn random(rng: &mut fastrand::Rng) -> Self {
                Self {
                    $($name: if rng.bool() { $other } else { $usual },)*
                    $($($hand: $hand_usual,)*)?
                }
            }
        }
    };
}

pub(in crate::sandbox) use quirks;
