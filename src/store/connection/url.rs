//! Reads a database URL as libpq does, where sqlx would read it otherwise.

use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

#[derive(Debug, thiserror::Error)]
pub enum UrlError {
    // The parser's own message may quote the URL, password and all.
    #[error(
        "not a Postgres URL; write postgres://USER:PASSWORD@HOST/DATABASE, percent-encoding any of @:/?# in the password"
    )]
    Malformed,
    #[error("cannot use {path} ({setting} of the database's URL): {problem}")]
    File { setting: &'static str, path: String, problem: String },
}

impl UrlError {
    pub fn is_malformed(&self) -> bool {
        matches!(self, Self::Malformed)
    }
}

/// A file that TLS needs.
struct TlsFile {
    /// Its names in a URL. The first is libpq's.
    names: &'static [&'static str],
    variable: &'static str,
    /// What its PEM block is labelled.
    holds: &'static str,
}

const ROOT: TlsFile = TlsFile {
    names: &["sslrootcert", "ssl-root-cert", "ssl-ca"],
    variable: "PGSSLROOTCERT",
    holds: "CERTIFICATE",
};
const CERTIFICATE: TlsFile =
    TlsFile { names: &["sslcert", "ssl-cert"], variable: "PGSSLCERT", holds: "CERTIFICATE" };
const KEY: TlsFile =
    TlsFile { names: &["sslkey", "ssl-key"], variable: "PGSSLKEY", holds: "PRIVATE KEY" };

pub fn connect_options(url: &str) -> Result<PgConnectOptions, UrlError> {
    let mut options: PgConnectOptions = url.parse().map_err(|_| UrlError::Malformed)?;
    let url = Url::parse(url).map_err(|_| UrlError::Malformed)?;
    match (options.get_ssl_mode(), ROOT.named_by(&url).as_deref()) {
        (PgSslMode::Disable | PgSslMode::Allow, _) => return Ok(options),
        (PgSslMode::Prefer, _) | (_, None) => {}
        // sqlx always trusts the system's roots, and would take the word for a file.
        (_, Some("system")) => {
            options = options.ssl_root_cert_from_pem(Vec::new()).ssl_mode(PgSslMode::VerifyFull);
        }
        (mode, Some(_)) => {
            ROOT.check(&url)?;
            if matches!(mode, PgSslMode::Require) {
                options = options.ssl_mode(PgSslMode::VerifyCa);
            }
        }
    }
    CERTIFICATE.check(&url)?;
    KEY.check(&url)?;
    Ok(options)
}

impl TlsFile {
    fn named_by(&self, url: &Url) -> Option<String> {
        let given = url.query_pairs().filter(|(name, _)| self.names.contains(&&**name)).last();
        let given = given.map(|(_, path)| path.into_owned());
        given.or_else(|| std::env::var(self.variable).ok()).filter(|path| !path.is_empty())
    }

    /// sqlx's own error names neither the setting nor the file.
    fn check(&self, url: &Url) -> Result<(), UrlError> {
        // sqlx also takes the PEM itself, which must not be quoted.
        let Some(path) = self.named_by(url).filter(|path| !path.contains("-----BEGIN")) else {
            return Ok(());
        };
        let read = std::fs::read(&path);
        let problem = match read.as_ref().map(|bytes| String::from_utf8_lossy(bytes)) {
            Err(error) => error.to_string(),
            Ok(pem) if pem.contains("ENCRYPTED") => {
                "it has a passphrase; save a copy without one, with `openssl pkey`".to_owned()
            }
            Ok(pem) if pem.contains(&format!("{}-----", self.holds)) => return Ok(()),
            Ok(_) => format!("it holds no {} in PEM form", self.holds.to_lowercase()),
        };
        Err(UrlError::File { setting: self.names[0], path, problem })
    }
}
