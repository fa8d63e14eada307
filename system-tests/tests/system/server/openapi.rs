//! An HTTP client that knows only the served OpenAPI document, and holds each reply to it.

use std::sync::LazyLock;

use serde_json::{Map, Value};
use tracewarden_system_tests::{Client, Reply, Server};

static DOCUMENT: LazyLock<Value> =
    LazyLock::new(|| Server::start().client().get("/openapi.json").ok());

pub struct Route {
    pub operation: &'static str,
    method: String,
    path: &'static str,
    described: &'static Value,
}

pub fn routes() -> impl Iterator<Item = Route> {
    DOCUMENT["paths"].as_object().unwrap().iter().flat_map(|(path, methods)| {
        methods.as_object().unwrap().iter().map(move |(method, described)| {
            let operation = described["operationId"].as_str().unwrap();
            Route { operation, method: method.to_uppercase(), path, described }
        })
    })
}

impl Route {
    /// Calls it with the fields of the RPC's request. Of a stream, it returns the first line.
    pub fn call(&self, client: &Client, fields: &Value) -> Result<Value, Reply> {
        let (url, body) = self.place(fields);
        let content = &self.described["responses"]["200"]["content"];
        let answer = if self.described["responses"].get("101").is_some() {
            client.socket(&url).map(|mut socket| socket.ask(body))
        } else if let Some(line) = content.get("application/x-ndjson") {
            client.lines(&url).map(|mut lines| conforming(lines.next().unwrap(), &line["schema"]))
        } else {
            match (client.request(&self.method, &url, body), content.get("application/json")) {
                (reply, _) if reply.status != 200 => Err(reply),
                (reply, Some(json)) => Ok(conforming(reply.ok(), &json["schema"])),
                (reply, None) => Ok(reply.text.into()),
            }
        };
        answer.inspect_err(|reply| {
            let failure = &resolve(&self.described["responses"]["default"])["content"];
            conforming(reply.json(reply.status), &failure["application/json"]["schema"]);
        })
    }

    /// Puts each field in the path, the query or the body, as the document says.
    fn place(&self, fields: &Value) -> (String, String) {
        let mut fields = fields.as_object().unwrap().clone();
        if let Some(Value::Object(filter)) = fields.remove("filter") {
            fields.extend(filter);
        }
        let events = fields.remove("events");
        let mut path = self.path.to_owned();
        let mut query = form_urlencoded::Serializer::new(String::new());
        for parameter in self.described["parameters"].as_array().into_iter().flatten().map(resolve)
        {
            let name = parameter["name"].as_str().unwrap();
            if parameter["in"] == "path" {
                let value = fields.remove(name).or_else(|| fields.remove("session")).unwrap();
                let text: String =
                    form_urlencoded::byte_serialize(plain(&value).as_bytes()).collect();
                path = path.replace(&format!("{{{name}}}"), &text.replace('+', "%20"));
            } else if let Some(value) = fields.remove(name) {
                query.append_pair(name, &plain(&conforming(value, &parameter["schema"])));
            }
        }
        let schema = &self.described["requestBody"]["content"]["application/json"]["schema"];
        let body = match events {
            Some(events) => events.as_array().unwrap().iter().map(|it| format!("{it}\n")).collect(),
            None if fields.is_empty() => String::new(),
            None => conforming(fields.into(), schema).to_string(),
        };
        (format!("{path}?{}", query.finish()), body)
    }
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn resolve(item: &'static Value) -> &'static Value {
    item["$ref"].as_str().map_or(item, |pointer| DOCUMENT.pointer(&pointer[1..]).unwrap())
}

#[track_caller]
fn conforming(value: Value, schema: &'static Value) -> Value {
    assert!(schema.is_object(), "the document has no schema for {value}");
    if let Err(fault) = check(&value, schema) {
        panic!("{fault}, against the OpenAPI document, in {value}");
    }
    value
}

/// Stricter than JSON Schema, in that an object may have no field that is not declared.
fn check(value: &Value, schema: &'static Value) -> Result<(), String> {
    let schema = resolve(schema);
    let is_of = |kind: &str| match kind {
        "object" => value.is_object(),
        "array" => value.is_array(),
        "string" => value.is_string(),
        "integer" => value.is_u64(),
        "boolean" => value.is_boolean(),
        _ => false,
    };
    let is_listed = schema["enum"].as_array().is_none_or(|words| words.contains(value));
    if !is_listed || !schema["type"].as_str().is_none_or(is_of) {
        return Err(format!("{value} does not fit {schema}"));
    }
    if let (Some(items), Some(of)) = (value.as_array(), schema.get("items")) {
        items.iter().try_for_each(|item| check(item, of))?;
    }
    let parts = schema["allOf"].as_array().into_iter().flatten().map(resolve).chain([schema]);
    let declared: Vec<&Map<_, _>> =
        parts.filter_map(|part| part["properties"].as_object()).collect();
    for (name, field) in value.as_object().filter(|_| !declared.is_empty()).into_iter().flatten() {
        let of = declared.iter().find_map(|properties| properties.get(name));
        check(field, of.ok_or(format!("`{name}` is not declared"))?)?;
    }
    Ok(())
}
