//! Parses, type-checks and grounds a model's reply, from the names alone.

use autogram_common::grammar::{FORMAT, Grammar, MAX_TERMS, Scope};
use autogram_common::ground::Grounding;
use autogram_common::text::counted;
use autogram_common::{Result, bad_input};
use serde_json::{Map, Value};

use super::{inherit, schema};
use crate::induce::{Request, names};

/// The reply's grammar and notes on it, or its faults in words that the model can act on.
/// `structure` is what the names alone suggest.
pub(super) fn vet(reply: &str, request: Request<'_>, structure: Option<&Grounding>) -> Result<(Grammar, Vec<String>)> {
    let mut grammar = parse(reply)?;
    // The level is the user's to choose, until a known rule asks for more.
    let level = request.widen.map_or(request.level, |widen| grammar.level.max(widen.previous.level).max(request.level));
    let note = (grammar.level > level)
        .then(|| format!("The model proposed level {}; this is level {level}, which `level` changes", grammar.level));
    (grammar.level, grammar.guessed_units) = (level, true);

    let mut grounding = Grounding::new(grammar, request.catalog.clone())?;
    // Any cables that are found get a scope of their own.
    if request.catalog.topology.is_empty() && grounding.ports().is_some() {
        let mut grammar = grounding.grammar;
        grammar.scopes.retain(|scope| !scope.topology);
        grounding = Grounding::new(grammar, request.catalog.clone())?;
    }
    let (mut faults, written) = (ungrounded(&grounding), grounding.grammar.signals.len());
    if let Some(structure) = structure.filter(|_| faults.is_empty()) {
        grounding = Grounding::new(inherit::completed(&grounding, structure), request.catalog.clone())?;
    }
    let kept = grounding.grammar.signals.len() - written;
    let kept = (kept > 0).then(|| format!("Kept {} that the model left as the names suggest", counted(kept, "signal")));
    faults.extend(request.widen.into_iter().flat_map(|widen| losses(widen.previous, &grounding.grammar)));
    if !faults.is_empty() {
        return Err(bad_input!("{}", faults.join("\n")));
    }
    if grounding.scopes().is_empty() {
        return Err(bad_input!("no scope has both a binding and a leaf, so the grammar has no candidate"));
    }
    let (grammar, _) = names::fit(&grounding, request.widen.map(|widen| widen.previous));
    Ok((grammar, note.into_iter().chain(kept).collect()))
}

/// A model that is not held to the schema may think aloud first, or fence its JSON.
fn parse(reply: &str) -> Result<Grammar> {
    let thinks = reply.trim_start().starts_with("<think>");
    let answer = reply.split_once("</think>").filter(|_| thinks).map_or(reply, |(_, answer)| answer);
    let line_of_json = answer.find("\n{").filter(|_| !answer.trim_start().starts_with('{'));
    let start = line_of_json.or(answer.find('{')).ok_or_else(|| bad_input!("the reply holds no JSON object"))?;
    let mut objects = serde_json::Deserializer::from_str(answer[start..].trim_start()).into_iter::<Map<_, _>>();
    let mut fields =
        objects.next().transpose().map_err(|cause| bad_input!("malformed JSON: {cause}"))?.unwrap_or_default();
    fields.entry("format").or_insert(FORMAT.into());
    let mut file = Value::Object(fields);
    schema::relax(&mut file);
    // Longer sums are found by proposals.
    for terms in file
        .get_mut("scopes")
        .and_then(Value::as_array_mut)
        .into_iter()
        .flatten()
        .filter_map(|scope| scope.get_mut("terms"))
    {
        if terms.as_u64().is_some_and(|terms| terms > MAX_TERMS as u64) {
            *terms = MAX_TERMS.into();
        }
    }
    Grammar::from_json(&file.to_string())
}

/// The signals that have no variable.
pub(super) fn idle_signals(grounding: &Grounding) -> Vec<&str> {
    let signals = grounding.grammar.signals.iter().zip(&grounding.families);
    signals.filter(|(_, family)| family.is_empty()).map(|(signal, _)| signal.name.as_str()).collect()
}

fn ungrounded(grounding: &Grounding) -> Vec<String> {
    let catalog = &grounding.catalog;
    let idle = idle_signals(grounding).into_iter();
    let mut faults: Vec<_> = idle.map(|name| format!("signal {name:?}: no name fits it and it alone")).collect();
    if let Some(variable) = grounding.ambiguous.first().filter(|_| !faults.is_empty()) {
        faults.push(format!("{:?} fits in several ways, or has the keys of another name", catalog.name(*variable)));
    }
    for scope in &grounding.grammar.scopes {
        if scope.topology && catalog.topology.is_empty() {
            faults.push(format!("scope {:?}: no topology was given", scope.name));
        }
        let unknown = scope.guards.iter().filter(|attribute| !catalog.annotations.contains_key(*attribute));
        faults.extend(unknown.map(|attribute| format!("scope {:?}: there is no annotation {attribute:?}", scope.name)));
    }
    faults
}

/// What a grammar that was asked to hold all of `previous` has dropped.
fn losses(previous: &Grammar, grammar: &Grammar) -> Vec<String> {
    let holds = |new: &Scope, old: &Scope| {
        (&new.name, &new.kind, &new.signals, new.topology) == (&old.name, &old.kind, &old.signals, old.topology)
            && grammar.terms(new) >= previous.terms(old)
            && old.guards.iter().all(|guard| new.guards.contains(guard))
    };
    let signals = previous.signals.iter().filter(|old| !grammar.signals.contains(old));
    let scopes = previous.scopes.iter().filter(|old| !grammar.scopes.iter().any(|new| holds(new, old)));
    let signals = signals.map(|old| format!("signal {:?} of the earlier grammar must stay as it was", old.name));
    signals
        .chain(scopes.map(|old| format!("scope {:?} of the earlier grammar must stay, and not shrink", old.name)))
        .collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use autogram_common::catalog::Catalog;

    use super::*;
    use crate::induce::{Inducer, Widen};

    const TX: &str = r#"{"name": "tx", "pattern": "tx_{x}", "keys": [{"name": "x", "kind": "host"}]}"#;
    const RX: &str = r#"{"name": "rx", "pattern": "rx_{x}", "keys": [{"name": "x", "kind": "host"}]}"#;

    fn reply(level: u8, signals: &str, scope: &str) -> String {
        format!(r#"{{"level": {level}, "signals": [{signals}], "scopes": [{{"name": "host", {scope}}}]}}"#)
    }

    fn check(reply: &str, previous: Option<&Grammar>) -> Result<Grammar, String> {
        let catalog = &Arc::new(Catalog::of(["tx_a", "tx_b", "rx_a", "rx_b"]));
        let widen = previous.map(|previous| Widen { previous, shapes: &[] });
        vet(reply, Request { catalog, level: 1, widen }, None).map(|vetted| vetted.0).map_err(|fault| fault.to_string())
    }

    #[test]
    fn the_json_is_found_among_prose_fences_and_thoughts() {
        let json = reply(1, TX, r#""kind": "host""#);
        let wrapped = [format!("For tx_{{x}}:\n```json\n{json}\n```\n{{ok}}"), format!("<think>\n{{x}}</think>{json}")];
        for text in wrapped {
            assert_eq!(check(&text, None).unwrap(), check(&json, None).unwrap());
        }
    }

    #[test]
    fn a_reply_may_join_labelled_measures_ask_for_many_terms_and_leave_out_the_rest() {
        let measures =
            (0..250).map(|place| format!("m{}{}x", char::from(b'a' + place / 26), char::from(b'a' + place % 26)));
        let measures = measures.chain(["frames_small".into(), "frames_large".into()]);
        let catalog = &Arc::new(Catalog::of(
            measures.flat_map(|measure| ["a", "b"].map(|host| format!(r#"{measure}{{host="{host}"}}"#))),
        ));
        let request = Request { catalog, level: 1, widen: None };
        let structure = names::Names.induce(request).unwrap().grounding;
        let frames = r#"{"name": "frames", "measure": "frames_{size}", "keys": [{"name": "host", "kind": "box"}, {"name": "size", "kind": "size"}]}"#;
        let (grammar, _) = vet(&reply(1, frames, r#""kind": "box", "terms": 9"#), request, Some(&structure)).unwrap();
        let grounding = Grounding::new(grammar, Arc::clone(catalog)).unwrap();
        assert_eq!((grounding.grammar.signals.len(), grounding.family("frames").len()), (253, 4));
        assert!(grounding.unplaced.is_empty() && grounding.scopes()[0].leaves.len() == 253);
    }

    #[test]
    fn each_kind_of_fault_is_named() {
        let cases = [
            ("I cannot".to_owned(), "no JSON object"),
            ("{\"signals\": [".to_owned(), "malformed JSON"),
            (reply(1, TX, r#""kind": "host", "holds": "tx == rx""#), "unknown field `holds`"),
            (reply(1, TX, r#""kind": "hots""#), "no signal has a key of kind"),
            (reply(1, &TX.replace("tx_", "out_"), r#""kind": "host""#), "no name fits it"),
            (reply(1, TX, r#""signals": ["tx"], "topology": true"#), "no topology"),
            (reply(1, TX, r#""kind": "host", "guards": ["vendor"]"#), "no annotation \"vendor\""),
        ];
        for (text, fault) in cases {
            let found = check(&text, None).unwrap_err();
            assert!(found.contains(fault), "{found}");
        }
    }

    #[test]
    fn only_a_wider_grammar_may_raise_the_level_and_it_may_drop_nothing() {
        let first = check(&reply(3, TX, r#""kind": "host""#), None).unwrap();
        assert_eq!(first.level, 1);
        assert_eq!(check(&reply(3, &format!("{TX}, {RX}"), r#""kind": "host""#), Some(&first)).unwrap().level, 3);
        let faults = check(&reply(3, RX, r#""kind": "host", "terms": 1"#), Some(&first)).unwrap_err();
        assert!(faults.contains("signal \"tx\"") && faults.contains("scope \"host\""), "{faults}");
    }
}
