#!/usr/bin/env python3
"""Records a shared library's binary interface, or checks it against a record.

A dump of the library itself would hold its private types. So abidw reads an outline instead: a
library with the same soname that sees only the public headers, and has one variable for each
exported name, of that name's type and with its symbol version.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

# A host passes the size or version of these, or else only ever reads Weir's own copy.
GROWING = re.compile(
    r"weir_(\w+_options|format|statistics|class|event|hop|tally|request|occupancy|scan|point|writer)"
)
ABIDW = """abidw --no-corpus-path --no-comp-dir-path --no-show-locs --no-architecture
--no-elf-needed --type-id-style hash""".split()


def output_of(*command: str | Path, folder: Path | None = None) -> str:
    environment = {**os.environ, "LC_ALL": "C"}
    return subprocess.check_output(command, cwd=folder, env=environment, text=True)


def exports(library: Path) -> list[tuple[str, str]]:
    """Each name with its version."""
    symbols = output_of("nm", "--dynamic", "--defined-only", library)
    return re.findall(r"^\w+ [^A] (\w+)@*(\S*)$", symbols, re.MULTILINE)


def dump(library: Path, includes: Path, folder: Path) -> str:
    headers = sorted(includes.resolve().rglob("*.h"))
    lines = [f'#include "{header}"' for header in headers]
    for header in headers:  # no function mentions some of the structs
        for name in re.findall(r"struct (\w+) \{", header.read_text(encoding="utf-8")):
            lines.append(f"struct {name} *struct_{name} = 0;")
    for name, version in exports(library):
        lines.append(f"__typeof__({name}) *{name}__{version.replace('.', '_')} = 0;")
    (folder / "outline.c").write_text("\n".join(lines) + "\n", encoding="utf-8")
    soname = re.findall(r"SONAME +(\S+)", output_of("objdump", "--private-headers", library))
    flags = ["-g", "-shared", "-fPIC", *(f"-Wl,-soname,{name}" for name in soname)]
    compiler = shlex.split(os.environ.get("CC", "cc"))
    output_of(*compiler, *flags, "-o", "outline.so", "outline.c", folder=folder)
    return output_of(*ABIDW, "outline.so", folder=folder)


def without_growth(present: str, record: Path) -> ElementTree.Element:
    """Cuts each struct that may grow back to its recorded size. A field in what was padding stays,
    and is an error: a host compiled earlier leaves any bytes there."""
    sizes = {
        struct.get("name"): int(struct.attrib["size-in-bits"])
        for struct in ElementTree.parse(record).iterfind(".//class-decl[@size-in-bits]")
        if GROWING.fullmatch(struct.attrib["name"])
    }
    root = ElementTree.fromstring(present)
    for struct in root.iterfind(".//class-decl[@size-in-bits]"):
        size = sizes.get(struct.get("name"))
        if size is None or int(struct.attrib["size-in-bits"]) <= size:
            continue
        struct.set("size-in-bits", str(size))
        for member in struct.findall("data-member"):
            if int(member.attrib["layout-offset-in-bits"]) >= size:
                struct.remove(member)
    return root


def is_compatible(present: str, record: Path, folder: Path) -> bool:
    trimmed = folder / "present.abi"
    ElementTree.ElementTree(without_growth(present, record)).write(trimmed)
    command = ["abidiff", "--no-default-suppression", "--no-added-syms", str(record), str(trimmed)]
    return subprocess.run(command, check=False).returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "check"])
    parser.add_argument("library", type=Path)
    parser.add_argument("includes", type=Path, help="the folder of its public headers")
    parser.add_argument("record", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        present = dump(given.library, given.includes, Path(folder))
        if given.action == "record":
            given.record.write_text(present, encoding="utf-8")
            print(f"Recorded {given.library} in {given.record}")
        elif is_compatible(present, given.record, Path(folder)):
            print(f"{given.library} is compatible with {given.record}")
        else:
            print(f"{given.library} breaks the interface in {given.record}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (OSError, subprocess.CalledProcessError, ElementTree.ParseError) as error:
        sys.exit(f"{sys.argv[0]}: {error}\nIt needs a C compiler, binutils and abigail-tools.")
