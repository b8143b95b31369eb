//! The two HTTP interfaces: OpenAI's chat completions and Anthropic's messages.

use std::time::Duration;

use autogram_common::{Error, Result, bad_input};
use reqwest::Url;
use reqwest::header::{HeaderMap, HeaderValue};
use serde_json::{Value, json};

use super::http::{Endpoint, MAX_QUOTE};
use super::shapes::clipped;
use super::{Answer, Provider, schema};

/// No tokenizer needs fewer tokens than one for so many bytes of a prompt, which is full of names and digits.
const MOST_BYTES_A_TOKEN: usize = 6;
/// What vLLM says when the prompt and `max_tokens` together are more than its context.
const CONTEXT_TOO_SMALL: [&str; 2] = ["maximum context length", "max_model_len"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Api {
    OpenAi,
    Anthropic,
}

impl Api {
    /// The environment variable that holds the key.
    pub fn key_variable(self) -> &'static str {
        match self {
            Self::OpenAi => "OPENAI_API_KEY",
            Self::Anthropic => "ANTHROPIC_API_KEY",
        }
    }

    /// The environment variable that names another server than the provider's own.
    pub fn endpoint_variable(self) -> &'static str {
        match self {
            Self::OpenAi => "OPENAI_BASE_URL",
            Self::Anthropic => "ANTHROPIC_BASE_URL",
        }
    }

    /// A base URL may come with or without its `/v1`, since the two providers' clients differ on that.
    fn url(self, base: Option<&str>) -> Result<Url> {
        let (own, method) = match self {
            Self::OpenAi => ("https://api.openai.com", "/chat/completions"),
            Self::Anthropic => ("https://api.anthropic.com", "/messages"),
        };
        let url = Url::parse(base.unwrap_or(own)).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let mut url =
            url.ok_or_else(|| bad_input!("the model's endpoint must be a URL such as http://localhost:8080/v1"))?;
        let base = url.path().trim_end_matches('/').trim_end_matches(method).to_owned();
        let versioned = base.ends_with("/v1") || (self == Self::OpenAi && !base.is_empty());
        url.set_path(&format!("{base}{}{method}", if versioned { "" } else { "/v1" }));
        Ok(url)
    }

    fn headers(self, key: Option<&str>) -> Result<HeaderMap> {
        let mut headers = HeaderMap::new();
        if self == Self::Anthropic {
            headers.insert("anthropic-version", HeaderValue::from_static("2023-06-01"));
        }
        if let Some(key) = key {
            let (name, scheme) = if self == Self::OpenAi { ("authorization", "Bearer ") } else { ("x-api-key", "") };
            let value = HeaderValue::from_str(&format!("{scheme}{key}"));
            let mut value =
                value.map_err(|_| bad_input!("{} holds characters that no key has", self.key_variable()))?;
            value.set_sensitive(true);
            headers.insert(name, value);
        }
        Ok(headers)
    }
}

pub struct ServerOptions {
    /// `None` for the provider's own.
    pub endpoint: Option<String>,
    pub key: Option<String>,
    pub model: Option<String>,
    pub max_tokens: u32,
    pub timeout: Duration,
}

pub struct Server {
    api: Api,
    endpoint: Endpoint,
    model: Option<String>,
    max_tokens: u32,
}

/// How a reply ended.
enum Ending {
    Complete(String),
    CutOff,
    Refused(String),
}

impl Server {
    /// Makes no call. A server of the user's own may need neither a key nor a model's name.
    pub fn new(api: Api, options: ServerOptions) -> Result<Self> {
        let ServerOptions { endpoint, key, model, max_tokens, timeout } = options;
        let key_variable = api.key_variable();
        if endpoint.is_none() && (key.is_none() || model.is_none()) {
            return Err(bad_input!("set {key_variable} and give `model`, or give the `endpoint` of your own server"));
        }
        let (url, headers) = (api.url(endpoint.as_deref())?, api.headers(key.as_deref())?);
        Ok(Self { api, endpoint: Endpoint { url, headers, key, key_variable, timeout }, model, max_tokens })
    }

    /// No temperature is sent, since reasoning models refuse one.
    fn request(&self, prompt: &str) -> Value {
        let mut body = json!({"messages": [{"role": "user", "content": prompt}]});
        if let Some(model) = &self.model {
            body["model"] = json!(model);
        }
        // OpenAI's reasoning models refuse `max_tokens`, and some compatible servers know no other.
        let host = self.endpoint.url.host_str().unwrap_or_default();
        let renamed = self.api == Api::OpenAi && (host.ends_with(".openai.com") || host.ends_with(".azure.com"));
        body[if renamed { "max_completion_tokens" } else { "max_tokens" }] = json!(self.max_tokens);
        match self.api {
            Api::OpenAi => {
                let schema = json!({"name": "grammar", "strict": true, "schema": schema::strict()});
                body["response_format"] = json!({"type": "json_schema", "json_schema": schema});
            }
            Api::Anthropic => {
                body["output_config"] = json!({"format": {"type": "json_schema", "schema": schema::strict()}})
            }
        }
        body
    }

    /// Where `max_tokens` does not fit the context, the reply may have what is left of that, which is less.
    fn post(&self, prompt: &str) -> Result<Value> {
        let mut body = self.request(prompt);
        match self.endpoint.post(&body) {
            Err(Error::Input(cause))
                if self.api == Api::OpenAi && CONTEXT_TOO_SMALL.iter().any(|words| cause.contains(words)) =>
            {
                body.as_object_mut().expect("a request is an object").retain(|key, _| !key.starts_with("max_"));
                self.endpoint.post(&body)
            }
            reply => reply,
        }
    }

    fn answer(&self, prompt: &str, reply: &Value) -> Result<Answer> {
        // Ollama drops what its context has no room for, and only its count of tokens shows that.
        let read = reply["usage"]["prompt_tokens"].as_u64().filter(|tokens| *tokens > 0);
        if let Some(tokens) = read.filter(|tokens| *tokens < (prompt.len() / MOST_BYTES_A_TOKEN) as u64) {
            return Err(bad_input!(
                "the server read only {tokens} tokens of a prompt of {} bytes, so it has cut the prompt short; raise its \
                 context size, which for Ollama is OLLAMA_CONTEXT_LENGTH",
                prompt.len()
            ));
        }
        let ending = if self.api == Api::OpenAi { completion(reply) } else { message(reply) };
        let model = reply["model"].as_str().or(self.model.as_deref()).unwrap_or("an unnamed model");
        match ending {
            Some(Ending::Complete(text)) => Ok(Answer { text, model: clipped(model, MAX_QUOTE) }),
            Some(Ending::CutOff) => Err(bad_input!(
                "the reply was cut off, at {} tokens or at the end of the model's context; raise `max_tokens` or the \
                 server's context size",
                self.max_tokens
            )),
            Some(Ending::Refused(why)) => Err(Error::Fatal(format!(
                "the model refused: {:?}; `autogram induce` with `print_prompt` shows what it was asked",
                clipped(&why, MAX_QUOTE)
            ))),
            None => Err(Error::Fatal(format!(
                "this is no reply of the {} interface: {}; check `endpoint`",
                self.name(),
                clipped(&reply.to_string(), MAX_QUOTE)
            ))),
        }
    }
}

impl Provider for Server {
    fn name(&self) -> &'static str {
        if self.api == Api::OpenAi { "openai" } else { "anthropic" }
    }

    fn ask(&self, prompt: &str) -> Result<Answer> {
        let reply = self.post(prompt);
        reply.and_then(|reply| self.answer(prompt, &reply)).map_err(|error| error.at(self.endpoint.shown()))
    }
}

fn completion(reply: &Value) -> Option<Ending> {
    let choice = reply["choices"].get(0)?;
    let message = choice.get("message")?;
    Some(match (message["refusal"].as_str().filter(|why| !why.is_empty()), choice["finish_reason"].as_str()) {
        (Some(why), _) | (_, Some(why @ "content_filter")) => Ending::Refused(why.into()),
        (_, Some("length")) => Ending::CutOff,
        _ => Ending::Complete(message["content"].as_str().unwrap_or_default().into()),
    })
}

fn message(reply: &Value) -> Option<Ending> {
    let blocks = reply["content"].as_array()?.iter().filter(|block| block["type"] == "text");
    let text: String = blocks.filter_map(|block| block["text"].as_str()).collect();
    Some(match reply["stop_reason"].as_str() {
        Some("refusal") => Ending::Refused(reply["stop_details"]["explanation"].as_str().map_or(text, String::from)),
        Some("max_tokens" | "model_context_window_exceeded") => Ending::CutOff,
        _ => Ending::Complete(text),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_base_url_is_completed_once() {
        let cases = [
            (Api::OpenAi, "", "/v1/chat/completions"),
            (Api::OpenAi, "/v1/", "/v1/chat/completions"),
            (Api::OpenAi, "/v1/chat/completions", "/v1/chat/completions"),
            (Api::OpenAi, "/gateway/openai?version=2", "/gateway/openai/chat/completions?version=2"),
            (Api::Anthropic, "/v1", "/v1/messages"),
            (Api::Anthropic, "/gateway", "/gateway/v1/messages"),
        ];
        for (api, base, whole) in cases {
            let url = api.url(Some(&format!("http://127.0.0.1:8080{base}"))).unwrap();
            assert_eq!(url.as_str(), format!("http://127.0.0.1:8080{whole}"));
        }
        assert!(Api::OpenAi.url(Some("localhost:8080")).is_err());
    }
}
