"""Runs Python Subgrounds with its page iterator. measure.rs describes the protocol."""

import hashlib
import sys
import time
from typing import Any

from subgrounds import Subgrounds  # type: ignore[import-not-found, import-untyped, unused-ignore]

EVERY_ROW = 2_000_000
FIELDS = ["id", "timestamp", "blockNumber", "amount0", "amountUSD", "sqrtPriceX96", "gasPrice", "type"]


def field_paths(query: Any, work: str) -> list[Any]:
    if work == "nested":
        pools = query.pools(first=EVERY_ROW)
        swaps = pools.swaps(first=EVERY_ROW)
        return [pools.id, *(getattr(swaps, field) for field in FIELDS)]
    order = {"orderBy": "timestamp", "orderDirection": "desc"} if work == "by-timestamp" else {}
    swaps = query.swaps(first=EVERY_ROW, **order)
    return [getattr(swaps, field) for field in FIELDS]


def ids_of(rows: list[dict[str, Any]]) -> list[str]:
    """Lists the ids. A parent is repeated with each page of its children, but counted once."""
    ids: list[str] = []
    parent = None
    for row in rows:
        lists = [value for value in row.values() if isinstance(value, list)]
        if not lists or row["id"] != parent:
            ids.append(row["id"])
        parent = row["id"]
        ids.extend(child["id"] for children in lists for child in children)
    return ids


def main(client: Any, work: str, url: str) -> None:
    paths = field_paths(client.load_subgraph(url).Query, work)
    print("ready", flush=True)
    sys.stdin.readline()
    start = time.perf_counter()
    rows = [row for page in client.query_json_iter(paths) for root in page.values() for row in root]
    seconds = time.perf_counter() - start
    ids = ids_of(rows)
    print(seconds, len(ids), hashlib.sha256("".join(ids).encode()).hexdigest(), flush=True)
    sys.stdin.readline()


if __name__ == "__main__":
    with Subgrounds() as subgrounds:
        main(subgrounds, sys.argv[1], sys.argv[2])
