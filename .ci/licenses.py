"""Prints the licences of the crates that the wheel links, on any platform. `make licenses` keeps them in a file."""

import json
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Any

INTRODUCTION = """\
girp's compiled module contains the Rust crates below, and Rust's standard library, which is also under the MIT licence
(Copyright (c) The Rust Project Contributors). Where a crate offers a choice that includes MIT, that text is given."""


def cargo(arguments: str) -> str:
    return subprocess.check_output(["cargo", *arguments.split(), "--locked", "--quiet"], encoding="utf-8")


def linked_crates() -> list[dict[str, Any]]:
    # Macros, and what only builds or tests need, stay out of the module.
    tree = cargo("tree --package girp-bindings --edges normal,no-proc-macro --target all --prefix none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    crates = [crate for crate in json.loads(cargo("metadata --format-version 1"))["packages"] if crate["source"]]
    return sorted((own for own in crates if (own["name"], f"v{own['version']}") in linked), key=lambda own: own["id"])


def license_text(crate: dict[str, Any]) -> str:
    folder = Path(crate["manifest_path"]).parent
    files = sorted(file for file in folder.iterdir() if file.name.upper().startswith(("LICEN", "COPYING", "NOTICE")))
    if "AND" not in crate["license"]:
        files = [file for file in files if "MIT" in file.name.upper()] or files
    if not files:
        raise SystemExit(f"{crate['name']} ships no text of its licence, {crate['license']}")
    return "\n\n".join(file.read_text("utf-8").strip() for file in files)


if __name__ == "__main__":
    crates_by_text = defaultdict(list)
    for crate in linked_crates():
        crates_by_text[license_text(crate)].append(f"{crate['name']} {crate['version']} ({crate['license']})")
    print(INTRODUCTION)
    for text, crates in crates_by_text.items():
        print("", "=" * 80, *crates, "=" * 80, "", text, sep="\n")
