//! TLS settings, and what is said when they are wrong.

use std::path::Path;
use std::process::Command;

use super::pooler::PgBouncer;
use super::run_at;
use crate::harness::{GOLD_TO_VIDEO, Shop, reachable_folder};

#[tokio::test]
async fn a_file_that_cannot_be_used_is_named() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    std::fs::write(shop.folder.path().join("binary.der"), [0x30, 0x82]).unwrap();
    for (settings, said) in [
        ("sslmode=verify-full&sslrootcert=absent.pem", "absent.pem (sslrootcert"),
        ("sslmode=require&sslrootcert=absent.pem", "absent.pem (sslrootcert"),
        ("sslmode=verify-ca&sslrootcert=binary.der", "no certificate in PEM form"),
        ("sslmode=require&sslcert=absent.pem", "absent.pem (sslcert"),
        ("sslmode=require&sslkey=binary.der", "no private key in PEM form"),
        ("sslmode=require", "take sslmode out of the URL"),
    ] {
        let url = format!("{}&{settings}", shop.database.url());
        run_at(&shop, &url, "status").await.exits(1).says(said);
    }
}

fn make_certificates(folder: &Path) {
    const NEW_KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
    std::fs::write(folder.join("names"), "subjectAltName=DNS:db.example.test").unwrap();
    for line in [
        format!("req -x509 {NEW_KEY} -keyout ca.key -out ca.pem -subj /CN=ours"),
        format!("req -x509 {NEW_KEY} -keyout other.key -out other.pem -subj /CN=theirs"),
        format!("req -new {NEW_KEY} -keyout server.key -out server.csr -subj /CN=db"),
        "x509 -req -in server.csr -CA ca.pem -CAkey ca.key -extfile names -out server.pem".into(),
    ] {
        let made = Command::new("openssl").args(line.split(' ')).current_dir(folder).output();
        assert!(made.as_ref().unwrap().status.success(), "{made:?}");
    }
    let readable = std::os::unix::fs::PermissionsExt::from_mode(0o644);
    std::fs::set_permissions(folder.join("server.key"), readable).unwrap();
}

/// The tests' own server has no TCP port, so PgBouncer ends the TLS.
#[tokio::test]
#[ignore = "needs PgBouncer and openssl; run it with `make test-interop`"]
async fn a_root_certificate_is_used_to_verify_and_each_failure_names_its_fix() {
    let (shop, folder) = (Shop::new(GOLD_TO_VIDEO).await, reachable_folder());
    make_certificates(folder.path());
    let at = folder.path().display();
    let settings = format!(
        "client_tls_sslmode = require\nclient_tls_key_file = {at}/server.key\nclient_tls_cert_file = {at}/server.pem"
    );
    let pooler = PgBouncer::start(&shop, &settings).await;
    for (settings, fix) in [
        ("sslmode=prefer".to_owned(), None),
        ("sslmode=require".to_owned(), None),
        (format!("sslmode=require&sslrootcert={at}/ca.pem"), None),
        (format!("sslmode=require&sslrootcert={at}/other.pem"), Some("sslrootcert=PATH")),
        ("sslmode=verify-full".to_owned(), Some("sslrootcert=PATH")),
        ("sslmode=require&sslrootcert=system".to_owned(), Some("sslrootcert=PATH")),
        (format!("sslmode=verify-full&sslrootcert={at}/ca.pem"), Some("subjectAltName")),
    ] {
        let url = format!("{}?{settings}", pooler.url);
        match fix {
            None => run_at(&shop, &url, "status").await.exits(0),
            Some(fix) => run_at(&shop, &url, "run").await.exits(1).says(fix),
        };
    }
}
