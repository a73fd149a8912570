#!/usr/bin/env python3
"""Checks the licence of each crate that users build, and the default build for duplicate crates."""

import re
import subprocess
import sys
from collections import Counter

PERMISSIVE = {
    *("0BSD", "Apache-2.0", "Apache-2.0 WITH LLVM-exception", "BSD-2-Clause", "BSD-3-Clause", "BSL-1.0"),
    *("CC0-1.0", "CDLA-Permissive-2.0", "ISC", "MIT", "MIT-0", "Unicode-3.0", "Unlicense", "Zlib"),
}
# Only users who already depend on cynic enable that feature.
EXCEPTIONS = {"cynic": "MPL-2.0"}
# graphql-parser and serde are on different major releases of syn.
KNOWN_TWICE = {"syn"}


def crates(*options: str) -> set[tuple[str, str, str]]:
    """Returns the name, version and licence of each crate that `cargo tree` lists."""
    command = ["cargo", "tree", "--locked", "--edges", "normal,build", "--prefix", "none", "--format", "{p}|{l}|"]
    tree = subprocess.run([*command, *options], check=True, capture_output=True, text=True).stdout
    return set(re.findall(r"^(\S+) v([^ |]+)[^|]*\|([^|]*)\|", tree, re.MULTILINE))


def is_permissive(licence: str) -> bool:
    """Whether an SPDX expression can be met by permissive licences alone."""

    def evaluate(group: re.Match[str]) -> str:
        return "MIT" if is_permissive(group[1]) else "none"

    while (simpler := re.sub(r"\(([^()]*)\)", evaluate, licence)) != licence:
        licence = simpler
    choices = re.split(r" OR |/", licence)
    return any(all(part.strip() in PERMISSIVE for part in choice.split(" AND ")) for choice in choices)


def main() -> None:
    shipped, default = crates("--workspace", "--all-features"), crates("--package", "subgrounds")
    faults = [
        f"{name} {version} has the licence {licence or 'none'}"
        for name, version, licence in sorted(shipped)
        if not is_permissive(licence) and EXCEPTIONS.get(name.split("-")[0]) != licence
    ]
    twice = {name for name, count in Counter(name for name, _, _ in default).items() if count > 1}
    faults += [f"the default build has {name} twice" for name in sorted(twice - KNOWN_TWICE)]
    if faults or not default:
        sys.exit("\n".join(faults) or "cargo tree listed nothing")
    print(f"{len(shipped)} crates pass, of which {len(default)} are in the default build")


if __name__ == "__main__":
    main()
