//! Both HTTP interfaces against a mock: requests, corrections, and each way to fail.

use serde_json::{Value, json};

use super::mock::{Mock, Reply, Seen};
use super::{grammar, hosts, parsed};
use crate::sandbox::{Ran, Sandbox};

const KEY: &str = "dummy-key-0123456789";
const APIS: [&str; 2] = ["openai", "anthropic"];

fn ending(api: &str, text: &str, reason: &str) -> Reply {
    let blocks = json!([{"type": "thinking", "thinking": "{hm}"}, {"type": "text", "text": text}]);
    let choice = json!({"message": {"content": text, "refusal": null}, "finish_reason": reason});
    match api {
        "openai" => Reply::json(200, json!({"model": "mock-2026", "choices": [choice]})),
        _ => Reply::json(200, json!({"model": "mock-2026", "content": blocks, "stop_reason": reason})),
    }
}

fn saying(api: &str, text: &str) -> Reply {
    ending(api, text, if api == "openai" { "stop" } else { "end_turn" })
}

fn good(api: &str) -> Reply {
    saying(api, &grammar().to_string())
}

fn error(status: u16, header: &str, message: &str) -> Reply {
    Reply::Http(status, format!("{header}\r\n"), json!({"error": {"message": message}}).to_string())
}

fn call(sandbox: &Sandbox, command: &str, api: &str, script: Vec<Reply>) -> (Ran, Vec<Seen>) {
    let mock = Mock::start(script);
    let mut command = sandbox.command(&format!("{command} --inducer {api} --model mock --endpoint {}", mock.url));
    let ran = Ran::of(command.env(format!("{}_API_KEY", api.to_uppercase()), KEY));
    assert!(!ran.stderr.contains(KEY) && !ran.stdout.contains(KEY), "{}", ran.stderr);
    (ran, mock.requests())
}

#[track_caller]
fn fails(api: &str, reply: Reply, status: i32, calls: usize, cause: &str) {
    let (ran, seen) = call(&hosts(), "induce hosts.csv", api, vec![reply]);
    assert_eq!((ran.status, seen.len(), ran.stdout.as_str()), (Some(status), calls, ""), "{api}: {}", ran.stderr);
    assert!(ran.stderr.contains(cause), "{api}: {}", ran.stderr);
}

fn prompt(seen: &Seen) -> &str {
    seen.body["messages"][0]["content"].as_str().unwrap()
}

#[test]
fn the_request_is_the_printed_prompt_under_a_schema() {
    let sandbox = hosts();
    let printed = sandbox.ok("induce hosts.csv --print-prompt").stdout;
    let wires = [
        ("openai", "chat/completions", "authorization: bearer ", "/response_format/json_schema/schema"),
        ("anthropic", "messages", "x-api-key: ", "/output_config/format/schema"),
    ];
    for (api, path, header, schema) in wires {
        let (ran, seen) = call(&sandbox, "induce hosts.csv --max-tokens 900", api, vec![good(api)]);
        assert_eq!(parsed(&ran.stdout)["signals"], grammar()["signals"], "{}", ran.stderr);
        assert_eq!(parsed(&ran.stdout)["description"], "Model-written, by mock-2026");
        let [Seen { head, body }] = &seen[..] else { panic!("{} calls", seen.len()) };
        assert!(head.starts_with(&format!("post /v1/{path} ")) && head.contains(&format!("{header}{KEY}")), "{head}");
        assert_eq!(head.contains("anthropic-version: 2023-06-01"), api == "anthropic");
        assert_eq!((prompt(&seen[0]), &body["model"], &body["max_tokens"]), (&*printed, &json!("mock"), &json!(900)));
        assert_eq!(body.pointer(schema).unwrap()["required"], json!(["level", "signals", "scopes"]));
    }
}

#[test]
fn a_bad_reply_goes_back_with_its_faults_and_the_run_keeps_every_call() {
    let (sandbox, bad) = (hosts(), grammar().to_string().replace("tx_{x}", "sent_{x}"));
    let script = vec![saying("openai", "Sorry?"), saying("openai", &bad), good("openai")];
    let (ran, seen) = call(&sandbox, "mine hosts.csv --out run", "openai", script);
    assert_eq!((ran.status, seen.len()), (Some(0), 3), "{}", ran.stderr);
    assert!(prompt(&seen[1]).contains("no JSON object"));
    assert!(prompt(&seen[2]).contains("sent_{x}") && prompt(&seen[2]).contains("no name fits it"));

    let stored = sandbox.json("run/model.json");
    let calls: &Vec<Value> = stored["calls"].as_array().unwrap();
    assert!(calls.iter().map(|call| call["prompt"].as_str().unwrap()).eq(seen.iter().map(prompt)));
    assert_eq!((&calls[1]["reply"], &calls[1]["model"]), (&json!(bad), &json!("mock-2026")));
    for file in std::fs::read_dir(sandbox.path("run")).unwrap() {
        let bytes = std::fs::read(file.unwrap().path()).unwrap_or_default();
        assert!(!String::from_utf8_lossy(&bytes).contains(KEY));
    }
    sandbox.ok("mine hosts.csv --grammar run/grammar.json --out again");
    assert_eq!(sandbox.read("again/report.json"), sandbox.read("run/report.json"));
}

#[test]
fn a_third_bad_reply_is_refused_with_its_faults() {
    let bad = grammar().to_string().replace("tx_{x}", "tx_{y}");
    APIS.into_iter().for_each(|api| fails(api, saying(api, &bad), 2, 3, "has no {x}"));
}

#[test]
fn refusals_and_cut_off_replies_are_named_and_not_repeated() {
    let refusal = json!({"choices": [{"message": {"content": null, "refusal": "Not that"}, "finish_reason": "stop"}]});
    fails("openai", Reply::json(200, refusal), 3, 1, "refused: \"Not that\"");
    fails("openai", ending("openai", "", "content_filter"), 3, 1, "refused");
    fails("anthropic", ending("anthropic", "Not that", "refusal"), 3, 1, "refused: \"Not that\"");
    fails("openai", ending("openai", "{", "length"), 2, 1, "--max-tokens");
    fails("anthropic", ending("anthropic", "{", "max_tokens"), 2, 1, "--max-tokens");
    fails("anthropic", ending("anthropic", "{", "model_context_window_exceeded"), 2, 1, "cut off");
}

#[test]
fn passing_failures_are_waited_out() {
    for api in APIS {
        let script = vec![
            Reply::HangUp,
            error(429, "retry-after: 0", "slow"),
            error(529, "retry-after-ms: 1", "busy"),
            good(api),
        ];
        let (ran, seen) = call(&hosts(), "induce hosts.csv", api, script);
        assert_eq!((ran.status, seen.len()), (Some(0), 4), "{}", ran.stderr);
        fails(api, error(503, "retry-after: 0", "down"), 3, 4, "HTTP 503: \"down\"; gave up after 4 tries");
        fails(api, error(429, "retry-after: 3600", "slow"), 3, 1, "try again in 3600 s");
    }
}

#[test]
fn hopeless_failures_are_not_repeated_and_show_no_key() {
    for api in APIS {
        fails(api, error(401, "x: y", &format!("Incorrect key {KEY}")), 2, 1, "_API_KEY");
        fails(api, error(404, "x: y", "no model \u{1b}[2J"), 2, 1, "no model \\u{1b}[2J");
        fails(api, error(307, "location: /elsewhere", ""), 2, 1, "redirects are not followed");
        fails(api, Reply::Http(200, String::new(), "<html>".into()), 3, 1, "not JSON");
        fails(api, Reply::json(200, json!({"choices": []})), 3, 1, "check --endpoint");
    }
    fails("openai", Reply::json(429, json!({"error": {"code": "insufficient_quota", "message": "Pay"}})), 3, 1, "Pay");
}

#[test]
fn a_silent_server_times_out() {
    for api in APIS {
        let (ran, _) = call(&hosts(), "induce hosts.csv --model-timeout 1", api, vec![Reply::Silence]);
        assert!(ran.status == Some(3) && ran.stderr.contains("timed out after 1 s"), "{}", ran.stderr);
    }
}

#[test]
fn no_model_is_called_unless_one_is_asked_for() {
    let (sandbox, mock) = (hosts(), Mock::start(vec![good("openai")]));
    let run = |arguments: &str| {
        let mut command = sandbox.command(arguments);
        Ran::of(command.env("OPENAI_BASE_URL", &mock.url).env("OPENAI_API_KEY", KEY)).status
    };
    assert_eq!([run("mine hosts.csv"), run("induce hosts.csv --inducer openai --print-prompt")], [Some(0); 2]);
    assert_eq!(run(&format!("induce hosts.csv --endpoint {}", mock.url)), Some(2));
    assert_eq!(mock.requests().len(), 0);
}

#[test]
fn a_small_context_neither_refuses_the_default_nor_cuts_the_prompt_in_silence() {
    let too_many =
        error(400, "x: y", "This model's maximum context length is 8192 tokens. However, you requested 18000");
    let (ran, seen) = call(&hosts(), "induce hosts.csv", "openai", vec![too_many.clone(), good("openai")]);
    assert_eq!(ran.status, Some(0), "{}", ran.stderr);
    assert!(seen.iter().map(|seen| seen.body["max_tokens"].as_u64()).eq([Some(16_000), None]));
    fails("openai", too_many, 2, 2, "maximum context length");

    let reading = |tokens: usize| {
        let choice = json!({"message": {"content": grammar().to_string()}, "finish_reason": "stop"});
        Reply::json(200, json!({"choices": [choice], "usage": {"prompt_tokens": tokens}}))
    };
    let bytes = prompt(&seen[0]).len();
    assert_eq!(call(&hosts(), "induce hosts.csv", "openai", vec![reading(bytes / 4)]).0.status, Some(0));
    fails("openai", reading(bytes / 8), 2, 1, "OLLAMA_CONTEXT_LENGTH");
}
