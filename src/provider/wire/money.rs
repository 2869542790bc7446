//! Prices as people read them.

const WITHOUT_DECIMALS: [&str; 16] = [
    "BIF", "CLP", "DJF", "GNF", "JPY", "KMF", "KRW", "MGA", "PYG", "RWF", "UGX", "VND", "VUV",
    "XAF", "XOF", "XPF",
];
const WITH_THREE_DECIMALS: [&str; 7] = ["BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"];

/// `950` in `EUR` is `9.50`. The currency is in upper case.
pub fn major_units(minor: i64, currency: &str) -> String {
    if WITHOUT_DECIMALS.contains(&currency) {
        return minor.to_string();
    }
    let (unit, places) = if WITH_THREE_DECIMALS.contains(&currency) { (1000, 3) } else { (100, 2) };
    let (sign, size) = (if minor < 0 { "-" } else { "" }, minor.unsigned_abs());
    format!("{sign}{}.{:0places$}", size / unit, size % unit)
}

/// A billing period: `month`, or `3 months`.
pub fn per(count: Option<i64>, unit: Option<String>) -> Option<String> {
    match (count, unit?) {
        (None | Some(1), unit) => Some(unit),
        (Some(count), unit) => Some(format!("{count} {unit}s")),
    }
}

#[cfg(test)]
mod tests {
    use super::major_units;

    #[test]
    fn each_currency_has_its_own_decimals() {
        assert_eq!(major_units(905, "EUR"), "9.05");
        assert_eq!(major_units(905, "JPY"), "905");
        assert_eq!(major_units(-905, "KWD"), "-0.905");
    }
}
