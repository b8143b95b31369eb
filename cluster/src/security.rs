//! The shared token, and certificates for TLS.

use std::path::{Path, PathBuf};

use autogram_common::{Result, bad_input};
use subtle::ConstantTimeEq;
use tonic::metadata::{AsciiMetadataValue, MetadataMap};
use tonic::transport::{Certificate, ClientTlsConfig, Identity};

const HEADER: &str = "authorization";

/// The secret that a worker shows to a coordinator. It has no `Debug`, so it cannot reach a log.
#[derive(Clone)]
pub struct Token(AsciiMetadataValue);

impl Token {
    /// Space around the token, such as a file's last newline, is not part of it.
    pub fn new(text: &str) -> Result<Self> {
        let text = text.trim();
        let header = format!("Bearer {text}").parse().ok().filter(|_| !text.is_empty() && text.is_ascii());
        let mut header: AsciiMetadataValue = header
            .ok_or_else(|| bad_input!("a token is one line of ASCII; `openssl rand -hex 32` makes a good one"))?;
        header.set_sensitive(true);
        Ok(Self(header))
    }

    pub(crate) fn show(&self, metadata: &mut MetadataMap) {
        metadata.insert(HEADER, self.0.clone());
    }

    /// The error is the reason for refusing the caller.
    pub(crate) fn check(&self, metadata: &MetadataMap) -> Result<(), &'static str> {
        let shown = metadata.get(HEADER).ok_or("a token is needed; set AUTOGRAM_TOKEN or `token_file`")?;
        // Digests have one length, so the time taken does not even tell how long the token is.
        let [shown, own] = [shown, &self.0].map(|header| *blake3::hash(header.as_bytes()).as_bytes());
        if shown.ct_eq(&own).into() { Ok(()) } else { Err("wrong token; give the worker the coordinator's") }
    }
}

/// PEM files of a certificate chain and its private key.
pub struct KeyPair {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

impl KeyPair {
    pub(crate) fn read(&self) -> Result<Identity> {
        Ok(Identity::from_pem(pem(&self.certificate, "CERTIFICATE")?, pem(&self.key, "PRIVATE KEY")?))
    }
}

/// Trusts the authority in this file, or else the system's.
pub(crate) fn trusting(authority: Option<&Path>) -> Result<ClientTlsConfig> {
    Ok(match authority {
        Some(file) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem(file, "CERTIFICATE")?)),
        None => ClientTlsConfig::new().with_native_roots(),
    })
}

fn pem(file: &Path, label: &str) -> Result<Vec<u8>> {
    let bytes = std::fs::read(file).map_err(|cause| bad_input!("{}: {cause}", file.display()))?;
    if !String::from_utf8_lossy(&bytes).contains(&format!("{label}-----")) {
        return Err(bad_input!("{}: there is no {} in PEM form here", file.display(), label.to_lowercase()));
    }
    Ok(bytes)
}
