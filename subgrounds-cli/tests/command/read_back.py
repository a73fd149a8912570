"""Read the exports in this folder with DuckDB, and compare them with `expected.json`.

The answers are flattened here from their data alone, with no code of the product.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb

Keys = tuple[str, ...]
# A row's cells as text, without its nulls.
Row = dict[str, str]

READERS = {
    "csv": "read_csv(?, header = true, all_varchar = true, allow_quoted_nulls = false,"
    " delim = ',', quote = '\"', escape = '\"')",
    "jsonl": "read_json(?, format = 'newline_delimited', sample_size = -1)",
    "parquet": "read_parquet(?)",
}


def is_scalar(value: object) -> bool:
    if isinstance(value, list):
        return not any(isinstance(item, dict) for item in value)
    return not isinstance(value, dict)


def text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def lists_in(value: object, keys: Keys) -> Iterator[Keys]:
    """The way to each list of objects."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield from lists_in(member, (*keys, key))
    elif isinstance(value, list) and not is_scalar(value):
        yield keys
        for item in value:
            yield from lists_in(item, keys)


def flatten(value: object, keys: Keys, table: Keys, lists: set[Keys]) -> list[Row]:
    """The rows that a value gives to the table of the list at `table`."""
    if isinstance(value, dict):
        rows: list[Row] = [{}]
        for key, member in value.items():
            parts = flatten(member, (*keys, key), table, lists)
            rows = [row | part for row in rows for part in parts]
        return rows
    if isinstance(value, list) and keys in lists:
        items = value if table[: len(keys)] == keys else []
        return [row for it in items for row in flatten(it, keys, table, lists)] or [{}]
    return [{} if value is None else {"_".join(keys[1:]): text(value)}]


def tables_of(data: dict[str, Any]) -> dict[str, list[Row]]:
    tables = {}
    for root, value in data.items():
        lists = set(lists_in(value, (root,))) | {(root,)}
        for table in lists:
            if not any(it != table and it[: len(table)] == table for it in lists):
                rows = flatten(value, (root,), table, lists) if value else []
                tables["_".join(table)] = rows
    return tables


def read(path: str) -> list[Row]:
    if Path(path).stat().st_size == 0:
        return []
    source = READERS[path.rsplit(".", 1)[1]]
    described = duckdb.execute(f"describe from {source}", [path]).fetchall()
    names = [name for name, *_ in described]
    columns = ", ".join(
        f'epoch_us("{name}")' if kind.startswith("TIMESTAMP") else f'"{name}"' for name, kind, *_ in described
    )
    rows = duckdb.execute(f"select {columns} from {source}", [path]).fetchall()
    return [{key: text(it) for key, it in zip(names, row, strict=True) if it is not None} for row in rows]


def require_equal(export: str, ours: list[Row], expected: list[Row]) -> None:
    if ours != expected:
        pairs = zip(ours, expected, strict=False)
        first = next((pair for pair in pairs if pair[0] != pair[1]), None)
        sys.exit(f"{export}: {len(ours)} rows for {len(expected)}; differs at {first}")


def in_any_order(rows: list[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: sorted(row.items()))


def main() -> None:
    expected = json.loads(Path("expected.json").read_bytes())
    exports = 0
    for answer in expected["answers"]:
        name, tables = answer["name"], tables_of(answer["data"])
        for extension in READERS:
            for table, rows in tables.items():
                stem = name if len(tables) == 1 else f"{name}.{table}"
                require_equal(f"{stem}.{extension}", read(f"{stem}.{extension}"), rows)
            exports += 1
        if name in expected["sharded"]:
            (rows,) = tables.values()
            union = [row for it in range(1, 5) for row in read(f"{name}-{it}.parquet")]
            require_equal(f"{name} in shards", in_any_order(union), in_any_order(rows))
            exports += 1
    print(f"{exports} exports are equal")


if __name__ == "__main__":
    main()
