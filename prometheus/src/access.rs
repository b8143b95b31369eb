//! The secrets for a server. They are read for each request, so that a rotated one is taken up.

use std::path::Path;

use autogram_common::task::survey::Access;
use autogram_common::{Result, bad_input};
use reqwest::Certificate;
use reqwest::blocking::RequestBuilder;
use reqwest::header::{HeaderName, HeaderValue};

const TOKEN: &str = "AUTOGRAM_PROMETHEUS_TOKEN";
const PASSWORD: &str = "AUTOGRAM_PROMETHEUS_PASSWORD";
const HEADERS: &str = "AUTOGRAM_PROMETHEUS_HEADERS";

pub(crate) struct Secrets {
    token: Option<String>,
    login: Option<(String, Option<String>)>,
    headers: Vec<(HeaderName, HeaderValue)>,
}

impl Secrets {
    pub(crate) fn read(access: &Access) -> Result<Self> {
        let (token, password) =
            (secret(access.token_file.as_deref(), TOKEN)?, secret(access.password_file.as_deref(), PASSWORD)?);
        match (&token, &access.user, &password) {
            (Some(_), Some(_), _) => return Err(bad_input!("give a token or `prometheus_user`, not both")),
            (Some(token), ..) if HeaderValue::from_str(token).is_err() => {
                return Err(bad_input!("the token is not one line of text"));
            }
            (None, None, Some(_)) => return Err(bad_input!("a password needs `prometheus_user`")),
            _ => {}
        }
        let text = secret(access.headers_file.as_deref(), HEADERS)?.unwrap_or_default();
        let headers = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty()).map(|(line, number)| {
            header(line).ok_or_else(|| bad_input!("line {number} of the headers is not `Name: value`"))
        });
        Ok(Self {
            token,
            login: access.user.clone().map(|user| (user, password)),
            headers: headers.collect::<Result<_>>()?,
        })
    }

    pub(crate) fn add_to(&self, mut request: RequestBuilder) -> RequestBuilder {
        if let Some(token) = &self.token {
            request = request.bearer_auth(token);
        }
        if let Some((user, password)) = &self.login {
            request = request.basic_auth(user, password.as_ref());
        }
        self.headers.iter().fold(request, |request, (name, value)| request.header(name, value))
    }

    /// A server's words, without any secret that they repeat.
    pub(crate) fn hidden_in(&self, text: &str) -> String {
        let password = self.login.iter().filter_map(|login| login.1.as_deref());
        let values = self.headers.iter().filter_map(|header| header.1.to_str().ok());
        let secrets =
            self.token.as_deref().into_iter().chain(password).chain(values).filter(|secret| !secret.is_empty());
        let text = secrets.fold(text.into(), |text: String, secret| text.replace(secret, "..."));
        // A login is sent in base 64 after this word.
        match text.split_once("Basic ").filter(|_| self.login.is_some()) {
            Some((before, _)) => format!("{before}Basic ..."),
            None => text,
        }
    }

    /// For a server that refused them.
    pub(crate) fn advice(&self) -> String {
        match (&self.token, &self.login) {
            (Some(_), _) => "check the token".into(),
            (_, Some(_)) => "check the user and the password".into(),
            _ => format!("give `prometheus_token_file`, {TOKEN}, or `prometheus_user` with a password"),
        }
    }
}

fn header(line: &str) -> Option<(HeaderName, HeaderValue)> {
    let (name, value) = line.split_once(':')?;
    let mut value = HeaderValue::from_str(value.trim()).ok()?;
    value.set_sensitive(true);
    Some((name.trim().parse().ok()?, value))
}

fn secret(file: Option<&Path>, variable: &str) -> Result<Option<String>> {
    let Some(file) = file else {
        return Ok(std::env::var(variable)
            .ok()
            .map(|text| text.trim().into())
            .filter(|text: &String| !text.is_empty()));
    };
    Ok(Some(text_of(file)?.trim().into()))
}

fn text_of(file: &Path) -> Result<String> {
    autogram_store::Location::parse(&file.to_string_lossy())?.read_text()
}

pub(crate) fn authorities(access: &Access) -> Result<Vec<Certificate>> {
    let Some(file) = &access.ca_file else { return Ok(Vec::new()) };
    let found = Certificate::from_pem_bundle(text_of(file)?.as_bytes()).ok().filter(|found| !found.is_empty());
    found.ok_or_else(|| bad_input!("{}: there is no certificate in PEM form here", file.display()))
}
