#!/usr/bin/env python3
"""Times a debug rebuild of the same 20 queries with Subgrounds, cynic and graphql_client.

usage: benches/build_times.py [SNAPSHOT.json]     (default: ../shared/corpus/snapshots/enzyme.json)

Each rebuild follows a small edit. Every program sends its queries with reqwest and Tokio, so all
link the same HTTP stack.
"""

import copy
import json
import re
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
HOME = ROOT / "target" / "build-times"
QUERIES, FIELDS, RUNS = 20, 6, 7
SCALARS = {"ID": "String", "String": "String", "Int": "i32", "Boolean": "bool"} | {
    name: name for name in ("BigInt", "BigDecimal", "Bytes")
}
STACK = """tokio = { version = "1", features = ["macros", "rt-multi-thread"] }
reqwest = { version = "0.13", default-features = false, features = ["brotli", "gzip", "http2", "json", "rustls", "system-proxy"] }
serde = { version = "1", features = ["derive"] }
"""

Json = dict[str, Any]


@dataclass
class Query:
    """`root(first: 100, orderBy: id, orderDirection: desc, where: {id_gt: $after}) { fields }`"""

    root: str
    entity: str
    fields: list[tuple[str, str]]


def snake(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name).lower()


def type_text(ref: Json) -> str:
    if ref["kind"] == "NON_NULL":
        return type_text(ref["ofType"]) + "!"
    return f"[{type_text(ref['ofType'])}]" if ref["kind"] == "LIST" else str(ref["name"])


def choose_queries(types: dict[str, Json]) -> list[Query]:
    queries = []
    for root in types["Query"]["fields"]:
        entity = types[type_text(root["type"]).strip("[]!")]
        typed = [(field["name"], type_text(field["type"])) for field in entity["fields"]]
        fields = [(name, text[:-1]) for name, text in typed if text[:-1] in SCALARS and name != "type"]
        if type_text(root["type"]).startswith("[") and entity["kind"] == "OBJECT":
            queries.append(Query(root["name"], entity["name"], fields[:FIELDS]))
    return sorted(queries, key=lambda query: -len(query.fields))[:QUERIES]


def sdl(types: dict[str, Json]) -> str:
    def member(it: Json) -> str:
        arguments = f"({' '.join(map(member, it['args']))})" if it.get("args") else ""
        default = f" = {it['defaultValue']}" if it.get("defaultValue") else ""
        return str(it["name"]) + arguments + (f": {type_text(it['type'])}" if "type" in it else "") + default

    keywords = {"OBJECT": "type", "INTERFACE": "interface", "ENUM": "enum", "INPUT_OBJECT": "input"}
    lines = [f"scalar {name}" for name in ("BigInt", "BigDecimal", "Bytes")]
    for name, it in types.items():
        if it["kind"] in keywords and not name.startswith("__"):
            interfaces = " & ".join(interface["name"] for interface in it.get("interfaces") or [])
            members = "\n".join(map(member, it["fields"] or it["inputFields"] or it["enumValues"]))
            lines.append(f"{keywords[it['kind']]} {name} {interfaces and 'implements ' + interfaces} {{\n{members}\n}}")
    return "\n".join(lines)


def program(items: list[str], client: str, calls: list[str]) -> str:
    return "\n".join(
        [
            "#![allow(dead_code, non_camel_case_types)]",
            *items,
            "#[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {",
            'let url = std::env::var("URL")?; let after = "edit 0";',
            f"let client = {client};",
            *(f'println!("{{:?}}", {call});' for call in calls),
            "Ok(()) }",
        ]
    )


def post(body: str, reply: str) -> str:
    return f"client.post(&url).json(&{body}).send().await?.json::<{reply}>().await?.data"


def with_subgrounds(queries: list[Query], module: str) -> str:
    items, calls = ["use subgrounds::prelude::*;", module], []
    for n, query in enumerate(queries):
        fields = "".join(f"{snake(name)}: {SCALARS[scalar]}," for name, scalar in query.fields)
        items.append(f"#[derive(Debug, Select)] #[subgrounds(from = api::{query.entity})] struct Row{n} {{ {fields} }}")
        key = f"api::{query.entity}::id()"
        list_ = f"api::{snake(query.root)}().filter({key}.gt(after)).order_by({key}.desc()).first(100)"
        calls.append(f"client.fetch(&{list_}.select::<Row{n}>()).await?")
    return program(items, "Client::new(url)?", calls)


def with_cynic(queries: list[Query]) -> str:
    items = [
        '#[cynic::schema("api")] mod schema {} use cynic::QueryBuilder;',
        "#[derive(cynic::QueryVariables)] struct After { after: cynic::Id }",
        *(
            f"#[derive(cynic::Scalar, Debug, Clone)] struct {name}(String);"
            for name in ("BigInt", "BigDecimal", "Bytes")
        ),
    ]
    calls = []
    for n, query in enumerate(queries):
        scalars = SCALARS | {"ID": "cynic::Id"}
        fields = "".join(f'#[cynic(rename = "{name}")] {snake(name)}: {scalars[it]},' for name, it in query.fields)
        head = "#[derive(cynic::QueryFragment, Debug)] #[cynic(graphql_type ="
        items.append(f'{head} "{query.entity}")] struct Row{n} {{ {fields} }}')
        items.append(
            f'{head} "Query", variables = "After")] struct Query{n} {{ #[cynic(rename = "{query.root}")]'
            f"#[arguments(first: 100, orderBy: id, orderDirection: desc, where: {{ id_gt: $after }})] rows: Vec<Row{n}> }}"
        )
        calls.append(post(f"Query{n}::build(After {{ after: after.into() }})", f"cynic::GraphQlResponse<Query{n}>"))
    return program(items, "reqwest::Client::new()", calls)


def with_graphql_client(queries: list[Query]) -> dict[str, str]:
    items = ["use graphql_client::GraphQLQuery; type BigInt = String; type BigDecimal = String; type Bytes = String;"]
    files, calls = {}, []
    for n, query in enumerate(queries):
        arguments = "first: 100, orderBy: id, orderDirection: desc, where: {id_gt: $after}"
        fields = " ".join(name for name, _ in query.fields)
        files[f"q{n}.graphql"] = f"query Q{n}($after: ID!) {{ {query.root}({arguments}) {{ {fields} }} }}"
        paths = f'schema_path = "../api.json", query_path = "q{n}.graphql"'
        items.append(f'#[derive(GraphQLQuery)] #[graphql({paths}, response_derives = "Debug")] struct Q{n};')
        body = f"Q{n}::build_query(q{n}::Variables {{ after: after.into() }})"
        calls.append(post(body, f"graphql_client::Response<q{n}::ResponseData>"))
    return files | {"src/main.rs": program(items, "reqwest::Client::new()", calls)}


def write_crate(name: str, dependencies: str, files: dict[str, str]) -> None:
    manifest = f'[package]\nname = "{name}"\nedition = "2021"\n[dependencies]\n{STACK}{dependencies}\n'
    for path, text in (files | {"Cargo.toml": manifest}).items():
        (HOME / name / path).parent.mkdir(parents=True, exist_ok=True)
        (HOME / name / path).write_text(text)


def older_version(reply: Json, queries: list[Query]) -> str:
    """Returns the snapshot with a tenth of the fields removed from each unqueried entity."""
    older, read = copy.deepcopy(reply), {query.entity for query in queries} | {"Query"}
    for it in older.get("data", older)["__schema"]["types"]:
        if it["kind"] == "OBJECT" and it["name"] not in read:
            it["fields"] = [field for n, field in enumerate(it["fields"]) if n % 10 != 4]
    return json.dumps(older, indent=2)


def write_workspace(snapshot: Path) -> None:
    reply = json.loads(snapshot.read_text())
    types = {it["name"]: it for it in reply.get("data", reply)["__schema"]["types"]}
    queries = choose_queries(types)
    ours = f"subgrounds = {{ path = {json.dumps(str(ROOT))} }}\n"
    module = '#[subgrounds::schema("../api.json")] pub mod api {}'
    write_crate("api-module", ours, {"src/lib.rs": module})
    write_crate("subgrounds-one-crate", ours, {"src/main.rs": with_subgrounds(queries, module)})
    two = module.replace('"../api.json"', '"../api.json", "../older-api.json"')
    write_crate("subgrounds-two-snapshots", ours, {"src/main.rs": with_subgrounds(queries, two)})
    (HOME / "older-api.json").write_text(older_version(reply, queries))
    apart = {"src/main.rs": with_subgrounds(queries, "use api_module::api;")}
    write_crate("subgrounds-schema-apart", ours + 'api-module = { path = "../api-module" }', apart)
    register = 'fn main() { cynic_codegen::register_schema("api").from_sdl_file("api.graphql").unwrap().as_default().unwrap(); }'
    write_crate(
        "with-cynic",
        'cynic = { version = "3.14", features = ["rkyv"] }\n'
        '[build-dependencies]\ncynic-codegen = { version = "3.14", features = ["rkyv"] }',
        {"src/main.rs": with_cynic(queries), "build.rs": register, "api.graphql": sdl(types)},
    )
    write_crate("with-graphql-client", 'graphql_client = "0.16"', with_graphql_client(queries))
    shutil.copyfile(snapshot, HOME / "api.json")
    shutil.copyfile(ROOT / "Cargo.lock", HOME / "Cargo.lock")
    (HOME / "Cargo.toml").write_text('[workspace]\nmembers = ["subgrounds-*", "with-*"]\nresolver = "3"\n')


def rebuild_seconds(name: str, edit: int) -> float:
    main = HOME / name / "src" / "main.rs"
    main.write_text(re.sub(r'"edit \d+"', f'"edit {edit}"', main.read_text()))
    start = time.perf_counter()
    subprocess.run(["cargo", "build", "--quiet", "--package", name], cwd=HOME, check=True)
    return time.perf_counter() - start


def main() -> None:
    default = ROOT.parent / "shared" / "corpus" / "snapshots" / "enzyme.json"
    write_workspace(Path(sys.argv[1]) if len(sys.argv) > 1 else default)
    names = ["subgrounds-one-crate", "subgrounds-schema-apart", "with-cynic", "with-graphql-client"]
    names.append("subgrounds-two-snapshots")
    # The first round builds the dependencies, and is not counted.
    rounds = [{name: rebuild_seconds(name, edit) for name in names} for edit in range(RUNS + 1)][1:]
    seconds = [statistics.median(times[name] for times in rounds) for name in names]
    for name, took in zip(names, seconds, strict=True):
        print(f"{name}: {took:.2f} s")
    print(f"one crate over cynic: {seconds[0] / seconds[2]:.2f}")
    print(f"schema apart over graphql_client: {seconds[1] / seconds[3]:.2f}")
    print(f"two snapshots over one: {seconds[4] / seconds[0]:.2f}")


if __name__ == "__main__":
    main()
