//! The grammar's schema in the subset that providers can enforce, and the way back from it.
//!
//! In that subset every field is required, no number has a range, and no object has free keys. So
//! a map becomes a list of names and values.

use autogram_common::grammar::Grammar;
use itertools::Itertools;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

/// A model writes fields in the schema's order, and must name its signals before it uses them.
const FIELD_ORDER: [&str; 17] = [
    "level",
    "name",
    "value",
    "pattern",
    "measure",
    "labels",
    "keys",
    "unit",
    "kind",
    "values",
    "where",
    "signals",
    "scopes",
    "topology",
    "variables",
    "leaves",
    "terms",
];
/// The fields that are filled in after a reply.
const NOT_A_MODELS: [&str; 5] = ["format", "description", "guessed_units", "optional", "shared"];
const MAPS: [&str; 2] = ["labels", "where"];

pub(super) fn strict() -> Value {
    let schema = Grammar::schema();
    restricted(&schema, &schema["$defs"])
}

fn restricted(schema: &Value, definitions: &Value) -> Value {
    if let Some(name) = schema["$ref"].as_str().and_then(|path| path.strip_prefix("#/$defs/")) {
        return restricted(&definitions[name], definitions);
    }
    let mut strict = if let Some(fields) = schema["properties"].as_object() {
        record(
            fields
                .iter()
                .filter(|(name, _)| !NOT_A_MODELS.contains(&name.as_str()))
                .map(|(name, field)| (name.clone(), restricted(field, definitions)))
                .collect(),
        )
    } else if schema["type"] == "object" {
        let pair = ["name", "value"].map(|field| (field.to_owned(), json!({"type": "string"})));
        json!({"type": "array", "items": record(pair.into_iter().collect())})
    } else if schema["type"] == "array" {
        json!({"type": "array", "items": restricted(&schema["items"], definitions)})
    } else {
        json!({"type": schema["type"]})
    };
    if let Some(description) = schema["description"].as_str() {
        strict["description"] = description.replace('\n', " ").into();
    }
    strict
}

fn record(fields: Map<String, Value>) -> Value {
    let required: Vec<&String> = fields.keys().sorted_by_key(|name| rank(name)).collect();
    json!({"type": "object", "required": required, "properties": fields, "additionalProperties": false})
}

fn rank(field: &str) -> (usize, &str) {
    (FIELD_ORDER.iter().position(|known| *known == field).unwrap_or(FIELD_ORDER.len()), field)
}

/// Turns a reply that follows [`strict`] into a grammar file. A grammar file stays as it is.
pub(super) fn relax(reply: &mut Value) {
    match reply {
        Value::Array(items) => items.iter_mut().for_each(relax),
        Value::Object(fields) => {
            fields.retain(|_, value| !value.is_null());
            for (name, value) in fields {
                if !MAPS.contains(&name.as_str()) {
                    relax(value);
                } else if let Some(map) = value.as_array().and_then(|pairs| pairs.iter().map(entry).collect()) {
                    *value = Value::Object(map);
                }
            }
        }
        _ => {}
    }
}

fn entry(pair: &Value) -> Option<(String, Value)> {
    Some((pair["name"].as_str()?.to_owned(), pair["value"].clone()))
}

/// Serialises with each object's fields in [`FIELD_ORDER`].
pub(super) struct InOrder<'a>(pub(super) &'a Value);

impl Serialize for InOrder<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Array(items) => out.collect_seq(items.iter().map(InOrder)),
            Value::Object(fields) => {
                let fields = fields.iter().sorted_by_key(|(name, _)| rank(name));
                out.collect_map(fields.map(|(name, value)| (name, InOrder(value))))
            }
            plain => plain.serialize(out),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_enforceable(schema: &Value) {
        let allowed = ["type", "description", "items", "properties", "required", "additionalProperties"];
        assert!(schema.as_object().unwrap().keys().all(|keyword| allowed.contains(&keyword.as_str())), "{schema}");
        assert!(!schema["type"].is_null(), "{schema}");
        if schema["type"] == "object" {
            let fields = schema["properties"].as_object().unwrap();
            assert_eq!(schema["additionalProperties"], false);
            assert_eq!(schema["required"].as_array().unwrap().len(), fields.len());
            fields.values().for_each(assert_enforceable);
        }
        schema.get("items").into_iter().for_each(assert_enforceable);
    }

    #[test]
    fn the_schema_is_in_the_enforceable_subset_with_signals_first() {
        assert_enforceable(&strict());
        let text = serde_json::to_string(&InOrder(&strict()["properties"])).unwrap();
        assert!(text.find("\"pattern\":").unwrap() < text.find("\"scopes\":").unwrap());
    }

    #[test]
    fn pairs_become_maps_and_nulls_go() {
        let mut reply = json!({"signals": [{"unit": null, "labels": [{"name": "dir", "value": "in"}]}]});
        relax(&mut reply);
        assert_eq!(reply, json!({"signals": [{"labels": {"dir": "in"}}]}));
    }
}
